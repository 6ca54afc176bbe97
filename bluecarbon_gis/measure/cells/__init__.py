"""The engine for rasters: cells counted on their own grid, window by window.

``choice`` says which maps are counted. ``jobs`` divides the ground into windows, and ``window`` counts one:
it reads the rasters onto a ``lattice``, finds the ``strips`` of cells in which none changes, shares them among
the ``faces`` that zones and footprints make (``cuts``, ``tally``), and turns what the maps show into
``histories``.
"""
