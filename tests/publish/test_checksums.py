import hashlib
from concurrent.futures import CancelledError
from threading import Event

import numpy as np
import pytest

from bluecarbon_gis.formats.files import sha256
from bluecarbon_gis.publish.checksums import Checksums


@pytest.mark.parametrize("size", [0, 1, 4 * 2**20, 9 * 2**20 + 1])
def test_a_checksum_is_of_the_whole_file_whether_or_not_it_was_started(tmp_path, size):
    content = np.random.default_rng(size).bytes(size)
    started, other = tmp_path / "a.tif", tmp_path / "b.tif"
    started.write_bytes(content)
    other.write_bytes(content + b"x")
    with Checksums() as checksums:
        checksums.start([started])
        assert checksums.of(started) == hashlib.sha256(content).hexdigest()
        assert checksums.of(other) == hashlib.sha256(content + b"x").hexdigest()


def test_hashing_that_is_stopped_gives_no_checksum(tmp_path):
    (tmp_path / "a.tif").write_bytes(b"cells")
    unwanted = Event()
    unwanted.set()
    with pytest.raises(CancelledError):
        sha256(tmp_path / "a.tif", unwanted)
