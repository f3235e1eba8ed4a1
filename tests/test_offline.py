"""No map makes GDAL reach for the network. The only address here is a server of the test's own, which none may call."""

import json
import socketserver
import threading
import zipfile
from contextlib import suppress

import geopandas as gpd
import pyogrio
import pytest
import shapely

from movetrail.demo.output import same_content
from movetrail.errors import InputError
from movetrail.maps.reader import read_landcover
from tests.maps.maps import UTM, stripes, write_raster

LEGEND = {1: "forest", 2: "water"}


@pytest.fixture
def url(monkeypatch):
    calls = []
    for name in ("no_proxy", "NO_PROXY", "http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"):
        monkeypatch.delenv(name, raising=False)
    with socketserver.TCPServer(("127.0.0.1", 0), lambda *call: calls.append(call)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_address[1]}/map"
        server.shutdown()
    assert not calls


def mosaic(path, *sources):
    """Write a VRT of tiles of 8 by 8 cells, from west to east."""
    tiles = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="1">{source}</SourceFilename><SourceBand>1</SourceBand>'
        f'<SrcRect xOff="0" yOff="0" xSize="8" ySize="8"/><DstRect xOff="{8 * i}" yOff="0" xSize="8" ySize="8"/>'
        "</SimpleSource>"
        for i, source in enumerate(sources)
    )
    path.write_text(
        f'<VRTDataset rasterXSize="{8 * len(sources)}" rasterYSize="8"><SRS>EPSG:32632</SRS>'
        "<GeoTransform>0, 30, 0, 240, 0, -30</GeoTransform>"
        f'<VRTRasterBand dataType="UInt16" band="1">{tiles}</VRTRasterBand></VRTDataset>'
    )
    return path


def layer_pointer(source):
    inner = f'<SrcDataSource relativeToVRT="1">{source}</SrcDataSource>'
    return f'<OGRVRTDataSource><OGRVRTLayer name="land">{inner}</OGRVRTLayer></OGRVRTDataSource>'


def test_local_mosaics_are_read_even_through_one_another(tmp_path):
    write_raster(tmp_path / "west.tif", stripes([1, 1]), **UTM)
    write_raster(tmp_path / "east.tif", stripes([2, 2]), **UTM)
    mosaic(tmp_path / "inner.vrt", "east.tif")
    landcover = read_landcover(mosaic(tmp_path / "map.vrt", "west.tif", "inner.vrt"), legend=LEGEND)
    points = gpd.GeoSeries.from_xy([100, 400], [100, 100], crs=32632)
    assert landcover.classes_at(points)["name"].tolist() == ["forest", "water"]


def test_a_local_vrt_of_polygons_is_read_only_under_its_own_name(tmp_path):
    gpd.GeoSeries([shapely.box(0, 0, 9, 9)], crs=32632).to_file(tmp_path / "land.gpkg")
    for name in ("land.vrt", "land.geojson"):
        (tmp_path / name).write_text(layer_pointer("land.gpkg"))
    assert "1 polygon" in repr(read_landcover(tmp_path / "land.vrt"))
    with pytest.raises(InputError, match="points to another source"):
        read_landcover(tmp_path / "land.geojson")


@pytest.mark.parametrize("form", ["{}", "/vsicurl/{}", "/vsizip//vsicurl/{}/a.tif", "WMS:{}", 'NETCDF:"{}":cover'])
@pytest.mark.parametrize("name", ["map.vrt", "map.tif"])
def test_a_remote_source_is_refused_at_any_depth(form, name, url, tmp_path):
    for path in (mosaic(tmp_path / "inner.vrt", form.format(url)), mosaic(tmp_path / name, "inner.vrt")):
        with pytest.raises(InputError, match="not a file on this computer"):
            read_landcover(path, legend=LEGEND)


@pytest.mark.parametrize("kind", ["tiles", "features", "layer"])
def test_a_pointer_to_a_server_is_refused_alone_in_a_mosaic_and_in_an_archive(kind, url, tmp_path):
    text = {
        "tiles": f'<GDAL_WMS><Service name="TiledWMS"><ServerUrl>{url}?</ServerUrl></Service></GDAL_WMS>',
        "features": f"<OGRWFSDataSource><URL>{url}</URL></OGRWFSDataSource>",
        "layer": layer_pointer(f"/vsicurl/{url}"),
    }[kind]
    (tmp_path / "land.xml").write_text(text)
    with zipfile.ZipFile(tmp_path / "land.zip", "w") as archive:
        archive.writestr("land.xml", text)
    for path in (tmp_path / "land.xml", tmp_path / "land.zip", mosaic(tmp_path / "map.vrt", "land.xml")):
        with pytest.raises(InputError, match="points to another source"):
            read_landcover(path, legend=LEGEND)


def test_a_link_inside_ordinary_polygons_is_not_fetched_and_settings_are_put_back(url, tmp_path):
    square = shapely.geometry.mapping(shapely.box(8, 47, 9, 48))
    feature = {"type": "Feature", "properties": {}, "geometry": square}
    crs = {"type": "link", "properties": {"href": url, "type": "proj4"}}
    (tmp_path / "land.geojson").write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": [feature]}))
    with suppress(InputError):
        read_landcover(tmp_path / "land.geojson")
    assert pyogrio.get_gdal_config_option("GDAL_HTTP_PROXY") is None


def test_the_schema_of_a_gml_file_is_not_fetched(url, tmp_path):
    path = tmp_path / "land.gml"
    gpd.GeoSeries([shapely.box(0, 0, 9, 9)], crs=32632).to_file(path, driver="GML")
    path.with_suffix(".xsd").unlink()
    schema = f"{url}?SERVICE=WFS&amp;VERSION=1.1.0&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=land"
    text = path.read_text()
    assert "land.xsd" in text
    path.write_text(text.replace("land.xsd", schema).replace("ogr:FeatureCollection", "wfs:FeatureCollection"))
    assert "1 polygon" in repr(read_landcover(path))


def test_the_demo_follows_no_pointer_that_has_the_name_of_one_of_its_files(tmp_path, url):
    write_raster(tmp_path / "ours.tif", stripes([1, 1]), **UTM)
    assert not same_content(tmp_path / "ours.tif", mosaic(tmp_path / "theirs.tif", f"/vsicurl/{url}.tif"))
    gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 1, 1)], crs=32632).to_file(tmp_path / "ours.gpkg")
    (tmp_path / "theirs.gpkg").write_text(layer_pointer(f"/vsicurl/{url}.gpkg"))
    assert not same_content(tmp_path / "ours.gpkg", tmp_path / "theirs.gpkg")
