"""What is written comes back, and other programs' libraries find it in the format's own fields."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import dask.array as da
import numpy as np
import pytest
import rasterio
import tifffile
import yaozarrs
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from rasterio.crs import CRS
from rasterio.rpc import RPC

from bayesmorph.io import Georeference, Raster, read, write

UTM = Georeference(CRS.from_epsg(32631).to_wkt(), (20.0, 0.0, 620048.241204, 0.0, -10.0, 4830114.70107))
TURNED = replace(UTM, transform=(6.0, 8.0, 500000.1, 8.0, -6.0, 4000000.3))
POINTS = Georeference(
    CRS.from_epsg(4326).to_wkt(),
    gcps=tuple((r, c, 4 + c / 7000, 43 - r / 9000, r / 3) for r in (0.0, 20.5, 40.0) for c in (0.0, 50.0)),
)
RICH = [".tif", ".ome.tif", ".zarr"]
STEPS = {"T": (2.5, "minute"), "Z": (1 / 3, "micrometer"), "Y": (0.1083, "micrometer"), "X": (np.pi / 30, "micrometer")}


def calibrated(rng, axes, dtype="float32", **fields):
    sides = {"Y": 40, "X": 50, "S": 3, "C": 3, "Z": 4}
    data = rng.uniform(1, 100, [sides.get(letter, 2) for letter in axes]).astype(dtype)
    spacing, units = zip(*(STEPS.get(letter, (1, None)) for letter in axes), strict=True)
    return Raster(data, axes, spacing=spacing, units=units, **fields)


def saved(path, raster):
    write(path, raster)
    return read(path)


@pytest.mark.parametrize("suffix", RICH)
@pytest.mark.parametrize("axes", ["YX", "YXS", "ZYX", "QYX", "CYX", "TZCYX", "CZTYX", "QZYX", "QCYX", "QQYX", "TYXS"])
def test_axes_and_voxel_size_come_back_exactly(tmp_path, rng, suffix, axes):
    names = ("DAPI", 'α <&> "β"', "GFP") if "C" in axes else ()
    raster = calibrated(rng, axes, names=names, origin={"Y": 12.5})
    back = saved(tmp_path / f"a{suffix}", raster)
    assert_array_equal(back.data, raster.data, strict=True)
    assert (back.axes, back.spacing, back.units) == (axes, raster.spacing, raster.units)
    assert (back.names, back.origin) == (names, {"Y": 12.5})


@pytest.mark.parametrize("suffix", [*RICH, ".npy"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1), (1, 6, 7), (1, 1, 6, 7), (3, 1, 1), (6, 7, 3), (2, 6, 4)])
@pytest.mark.parametrize("place", [None, UTM], ids=["plain", "map"])
def test_awkward_shapes_come_back(tmp_path, rng, suffix, shape, place):
    data = rng.integers(0, 255, shape, np.uint8)
    back = saved(tmp_path / f"a{suffix}", Raster(data, georeference=place))
    assert_array_equal(back.data, data, strict=True)
    assert "S" not in back.axes


@pytest.mark.parametrize("suffix", [".tif", ".zarr", ".npy"])
@pytest.mark.parametrize("dtype", ["?", "i1", ">u2", "i2", "u4", "i8", "f2", ">f4", "f8", "c8", "c16"])
def test_every_type_keeps_its_values(tmp_path, rng, suffix, dtype):
    data = rng.uniform(0, 100, (2, 9, 11)).astype(dtype)[:, ::-1]
    back = saved(tmp_path / f"a{suffix}", Raster(data)).data
    assert_array_equal(back, data)
    assert back.dtype == {"?": "u1", "f2": "f4"}.get(dtype, dtype.lstrip(">"))


def test_tiff_holds_more_axes_than_ome_has(tmp_path, rng):
    raster = calibrated(rng, "QTZCYX")
    back = saved(tmp_path / "a.tif", raster)
    assert_array_equal(back.data, raster.data)
    assert (back.axes, back.spacing) == (raster.axes, raster.spacing)


@pytest.mark.parametrize("suffix", RICH)
@pytest.mark.parametrize("place", [None, UTM], ids=["plain", "map"])
@pytest.mark.parametrize(("dtype", "nodata"), [("f4", np.nan), ("f4", -3.4e38), ("f4", 0.1), ("i2", -9999), ("u1", 0)])
def test_the_nodata_mask_comes_back(tmp_path, rng, suffix, place, dtype, nodata):
    raster, missing = calibrated(rng, "YX", dtype, nodata=nodata, georeference=place), rng.random((40, 50)) < 0.3
    raster.data[missing] = nodata
    back = saved(tmp_path / f"a{suffix}", raster)
    assert_array_equal(np.isnan(back.data) if np.isnan(back.nodata) else back.data == back.nodata, missing)


def test_nodata_that_the_type_cannot_hold_is_left_out(tmp_path):
    assert saved(tmp_path / "a.tif", Raster(np.ones((4, 5), bool), nodata=-99.0, georeference=UTM)).nodata is None


def test_masked_pixels_become_nodata(tmp_path):
    data = np.ma.masked_equal([[1, 2], [3, 4]], 2)
    assert_array_equal(saved(tmp_path / "a.tif", Raster(data, nodata=-1)).data, [[1, -1], [3, 4]])
    assert_array_equal(saved(tmp_path / "b.tif", Raster(data.astype(float))).data, [[1, np.nan], [3, 4]])
    with pytest.raises(ValueError, match="nodata"):
        write(tmp_path / "c.tif", Raster(data))


@pytest.mark.parametrize("suffix", RICH)
@pytest.mark.parametrize("place", [UTM, TURNED, POINTS], ids=["utm", "turned", "points"])
@pytest.mark.parametrize("axes", ["YX", "YXS", "TCYX"])
def test_georeferencing_comes_back_exactly(tmp_path, rng, suffix, place, axes):
    raster = calibrated(rng, axes, georeference=place)
    back = saved(tmp_path / f"a{suffix}", raster)
    assert (back.georeference, back.axes) == (place, axes)
    assert_array_equal(back.data, raster.data)


@pytest.mark.parametrize("axes", ["CYX", "YXS"])
def test_gdal_finds_place_bands_and_mask(tmp_path, rng, axes):
    raster = calibrated(rng, axes, nodata=-99, georeference=UTM, names=("VV", "VH", "σ⁰ & <ratio>"))
    bands = raster.data if axes == "CYX" else np.moveaxis(raster.data, -1, 0)
    bands[:, :5] = -99
    write(tmp_path / "a.tif", raster)
    with rasterio.open(tmp_path / "a.tif") as dataset:
        assert (dataset.crs.to_epsg(), dataset.transform[:6]) == (32631, UTM.transform)
        assert dataset.descriptions == raster.names
        assert_array_equal(dataset.read(), bands)
        assert_array_equal(dataset.read_masks() == 0, bands == -99)
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]


def test_gdal_finds_control_points_and_rpcs(tmp_path, rng):
    terms = [1.0] + [0.0] * 19
    model = RPC(10, 500, 43, 0.1, terms, terms, 20, 20, 4, 0.1, terms, terms, 25, 25, 1, 1)
    write(tmp_path / "a.tif", calibrated(rng, "YX", georeference=replace(POINTS, rpcs=model.to_gdal())))
    write(tmp_path / "b.tif", read(tmp_path / "a.tif"))
    with rasterio.open(tmp_path / "b.tif") as dataset:
        points, crs = dataset.gcps
        assert tuple((p.row, p.col, p.x, p.y, p.z) for p in points) == POINTS.gcps
        assert (crs.to_epsg(), dataset.rpcs) == (4326, model)


def test_a_map_that_gdal_cropped_is_read_as_it_now_is(tmp_path, rng):
    raster = calibrated(rng, "TYX", georeference=UTM)
    write(tmp_path / "a.tif", raster)
    with rasterio.open(tmp_path / "a.tif") as source:
        profile = source.profile | {"height": 10, "count": 1}
        with rasterio.open(tmp_path / "b.tif", "w", **profile) as crop:
            crop.write(raster.data[:1, :10])
            crop.update_tags(**source.tags())
    back = read(tmp_path / "b.tif")
    assert (back.axes, back.spacing, back.units) == ("YX", (10, 20), ("meter", "meter"))


def test_imagej_finds_the_calibration(tmp_path, rng):
    raster = calibrated(rng, "TZCYX", "uint16", names=("a", "b", "c"))
    write(tmp_path / "a.tif", raster)
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        expected = {"frames": 2, "slices": 4, "channels": 3, "unit": "micron", "spacing": 1 / 3}
        assert tiff.imagej_metadata.items() >= (expected | {"finterval": 2.5, "tunit": "min"}).items()
        assert tiff.imagej_metadata["Labels"][:4] == ["a", "b", "c", "a"]
        assert_allclose(tiff.pages.first.resolution, [30 / np.pi, 1 / 0.1083])
        assert_array_equal(tiff.asarray(), raster.data)


@pytest.mark.parametrize(("name", "dtype"), [("a.ome.tif", "uint16"), ("a.tif", "float64")])
def test_ome_readers_find_the_calibration(tmp_path, rng, name, dtype):
    raster = calibrated(rng, "TCZYX", dtype, names=("a", "b", "c"))
    write(tmp_path / name, raster)
    with tifffile.TiffFile(tmp_path / name) as tiff:
        pixels = ElementTree.fromstring(tiff.ome_metadata).find("{*}Image/{*}Pixels")
        assert_allclose(tiff.pages.first.resolution, [3e5 / np.pi, 1e4 / 0.1083])
        assert_array_equal(tiff.asarray(), raster.data)
    assert [float(pixels.get(f"PhysicalSize{letter}")) for letter in "ZYX"] == list(raster.spacing[2:])
    expected = {
        "DimensionOrder": "XYZCT",
        "PhysicalSizeZUnit": "µm",
        "TimeIncrement": "2.5",
        "TimeIncrementUnit": "min",
    }
    assert pixels.attrib.items() >= expected.items()
    assert [channel.get("Name") for channel in pixels.findall("{*}Channel")] == ["a", "b", "c"]


def test_a_store_is_valid_ome_zarr(tmp_path, rng):
    raster = calibrated(rng, "TZCYX", origin={"X": 7})
    write(tmp_path / "a.zarr", raster)
    yaozarrs.validate_zarr_store(str(tmp_path / "a.zarr"))
    attributes = tmp_path / "a.zarr" / ".zattrs"
    attributes.write_text(json.dumps({"multiscales": json.loads(attributes.read_text())["multiscales"]}))
    back = read(tmp_path / "a.zarr")
    assert (back.axes, back.origin) == ("TCZYX", {"X": 7})
    assert list(zip(back.spacing, back.units, strict=True)) == [STEPS.get(letter, (1, None)) for letter in "TCZYX"]
    assert_array_equal(back.data, raster.data.swapaxes(1, 2))


def test_the_pyramid_averages_known_pixels_of_the_data_not_of_stale_levels(tmp_path):
    data = np.tile(np.float32([[1, 3], [5, 7]]), (3, 1026))[:5, :2051]
    data[:2, :3] = -99
    write(tmp_path / "a.zarr", Raster(data, spacing=(2, 2), nodata=-99, levels=(da.zeros((3, 1026)),)))
    half, quarter = read(tmp_path / "a.zarr").levels
    assert (half.shape, quarter.shape) == ((3, 1026), (2, 513))
    assert_array_equal(half.compute()[:, [0, 1, 2, -1]], [[-99, 5, 4, 3], [4, 4, 4, 3], [2, 2, 2, 1]])
    scale, shift = zarr.open(tmp_path / "a.zarr").attrs["multiscales"][0]["datasets"][2]["coordinateTransformations"]
    assert (scale["scale"], shift["translation"]) == ([8, 8], [3, 3])


def test_the_pyramid_of_labels_invents_none(tmp_path, rng):
    data = rng.choice(np.uint8([0, 9]), (5, 1100))
    assert_array_equal(saved(tmp_path / "a.zarr", Raster(data)).levels[0], data[::2, ::2])


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
@pytest.mark.parametrize(("shape", "axes"), [((6, 3), "YX"), ((6, 7, 3), "YXS"), ((1, 6, 7, 4), "ZYXS")])
def test_png_is_exact(tmp_path, rng, dtype, shape, axes):
    data = rng.integers(0, np.iinfo(dtype).max, shape, dtype)
    assert_array_equal(saved(tmp_path / "a.PNG", Raster(data, axes)).data, data.squeeze(), strict=True)


def test_jpeg_is_close(tmp_path):
    data = np.broadcast_to(np.arange(64, dtype=np.uint8)[:, None] * np.uint8([1, 2, 3]), (32, 64, 3))
    assert_allclose(saved(tmp_path / "a.jpg", Raster(data, "YXS")).data, data, atol=4)
    with Image.open(tmp_path / "a.jpg") as picture:
        assert picture.format == "JPEG"


@pytest.mark.parametrize("suffix", [*RICH, ".npy"])
@pytest.mark.parametrize(("axes", "place"), [("TZYX", None), ("TZYX", UTM), ("YXS", None)])
def test_any_chunks_give_the_same_file(tmp_path, rng, suffix, axes, place):
    raster = calibrated(rng, axes, georeference=place)
    chunks = [{"Y": 39, "X": 30, "Z": 3}.get(letter, 2) for letter in axes]
    lazy = replace(raster, data=da.from_array(raster.data, chunks))
    assert_array_equal(saved(tmp_path / f"a{suffix}", lazy).data, raster.data)


@pytest.mark.parametrize("axes", ["YXS", "TZYXS"])
def test_imagej_gets_float_colours_as_channels(tmp_path, rng, axes):
    raster = calibrated(rng, axes)
    found = saved(tmp_path / "a.tif", raster)
    assert (found.axes, found.spacing) == (axes, raster.spacing)
    assert_array_equal(found.data, raster.data)
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert (tiff.imagej_metadata["mode"], tiff.series[0].axes) == ("composite", axes.replace("YXS", "CYX"))
        assert_array_equal(tiff.asarray(), np.moveaxis(raster.data, -1, -3))


def test_no_text_tag_holds_a_zero_that_gdal_would_warn_of(tmp_path, rng):
    write(
        tmp_path / "a.tif",
        calibrated(rng, "YX", nodata=0, georeference=Georeference("EPSG:32631", (1, 0, 5, 0, -1, 9))),
    )
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        texts = [tag for tag in tiff.pages.first.tags if tag.dtype == tifffile.DATATYPE.ASCII]
    coded = (tmp_path / "a.tif").read_bytes()
    assert {coded[tag.valueoffset : tag.valueoffset + tag.count].count(0) for tag in texts} == {1}
