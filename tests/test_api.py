import numpy as np
import pytest
import tifffile

import regpose
from tests import spots


def test_an_array_is_discovered_unless_its_axes_are_in_doubt(tmp_path, monkeypatch):
    spots.stand_in(monkeypatch)
    spots.write_spots(tmp_path / "a.tif")
    video, settings = tifffile.imread(tmp_path / "a.tif"), regpose.Settings(method="nuclei")
    assert regpose.discover(video, settings).positions[5, 0, 3].tolist() == spots.spot(3, 5)
    with pytest.raises(regpose.RegposeError, match="may be a volume or have channels"):
        regpose.discover(np.stack([video, video]), settings)
