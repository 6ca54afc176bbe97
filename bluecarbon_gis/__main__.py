from bluecarbon_gis.cli import main

main()
