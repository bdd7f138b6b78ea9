"""Makes rasters with gdal_translate, and compares what the command reads in them with what GDAL reads.

Each raster is the starting density of a species, so the mean field at t = 0 shows its values.
"""
import csv
import gzip
import io
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from osgeo import gdal

FOLDER = Path(sys.argv[1])
COMMAND = sys.argv[2:]
COLUMNS, ROWS, SIDE = 37, 35, 30
LEFT, TOP = 500000, 6001050
RIGHT, BOTTOM = LEFT + COLUMNS * SIDE, TOP - ROWS * SIDE
MOST_MAPS = 64
TILES = "-co TILED=YES -co BLOCKXSIZE=16 -co BLOCKYSIZE=16"
BIG_ENDIAN = "-co ENDIANNESS=BIG"
WINDOW = [LEFT + 3 * SIDE + 7, LEFT + 33 * SIDE + 7, BOTTOM + 2 * SIDE + 11, BOTTOM + 31 * SIDE + 11]

# The values span each type's range, so that every byte matters.
TYPES = {
    "Byte": (0, 255),
    "UInt16": (0, 65535),
    "Int16": (-32000, 32000),
    "UInt32": (0, 4e9),
    "Int32": (-2e9, 2e9),
    "UInt64": (0, 1.8e19),
    "Int64": (-9e18, 9e18),
    "Float32": (-3, 3),
    "Float64": (-3, 3),
}


def of_type(name):
    return "-ot {} -scale 0 1 {} {}".format(name, *TYPES[name])


def packed(compression, predictor=1):
    return f"-co COMPRESS={compression}" + (f" -co PREDICTOR={predictor}" if predictor > 1 else "")


def readable_cases():
    """The source, the options of gdal_translate, and the band."""
    for name in TYPES:
        yield "plain", of_type(name), 1
        yield "plain", f"{of_type(name)} {packed('LZW', 2)} {BIG_ENDIAN}", 1
        yield "plain", f"{of_type(name)} {packed('DEFLATE', 2)} {TILES} -co BIGTIFF=YES", 1
    for compression in ["LZW", "DEFLATE", "ZSTD"]:
        yield "plain", f"{packed(compression)} -co BLOCKYSIZE=4", 1
        yield "plain", f"-ot Float32 {packed(compression, 3)} {TILES}", 1
        yield "bands", f"{packed(compression, 3)}", 2
    yield "plain", f"{of_type('Int16')} {packed('ZSTD', 2)} {BIG_ENDIAN}", 1
    yield "plain", f"{of_type('Int32')} {packed('PACKBITS')} {BIG_ENDIAN} {TILES}", 1
    yield "plain", f"{of_type('Byte')} {packed('PACKBITS')}", 1
    yield "holes", f"-co BIGTIFF=YES {TILES}", 1
    yield "holes", f"-ot Int16 -scale 0 1 0 1000 {BIG_ENDIAN} -a_nodata 0", 1
    yield "bands", "-co BIGTIFF=YES -co BLOCKYSIZE=18 -a_nodata 0", 2
    # Lengths of tiles from 32,768 to 65,535 bytes are stored in 16 bits.
    yield "plain", f"{of_type('Int16')} -co TILED=YES -co BLOCKXSIZE=128 -co BLOCKYSIZE=128", 1
    yield "plain", "-co TILED=YES -co BLOCKXSIZE=256 -co BLOCKYSIZE=16", 1
    yield "holes", f"-ot Float32 -co BIGTIFF=YES {packed('ZSTD', 2)} -a_scale 2", 1
    yield "plain", "-ot Float32 -co NBITS=16", 1
    yield "plain", "-ot Byte -scale 0 1 0 1 -co NBITS=1", 1
    yield "plain", f"-ot UInt16 -scale 0 1 0 4095 -co NBITS=12 {packed('LZW')} {BIG_ENDIAN}", 1
    yield "plain", "-ot Byte -scale 0 1 0 127 -co PIXELTYPE=SIGNEDBYTE", 1
    yield "holes", "-of COG -co BLOCKSIZE=128 -co PREDICTOR=YES", 1
    yield "holes", f"{TILES} -co SPARSE_OK=TRUE", 1
    yield "holes", f"{packed('DEFLATE')} -co BLOCKYSIZE=2 -co SPARSE_OK=TRUE", 1
    yield "zeros", f"{TILES} -co SPARSE_OK=TRUE", 1
    yield "nan", "-ot Float32", 1
    yield "lowest", "-ot Float32", 1
    yield "plain", "-ot Byte -scale 0 1 0 9 -a_nodata 0", 1
    yield "holes", "-ot Int16 -scale 0 1 0 1000 -a_scale 0.01 -a_offset -3", 1
    yield "holes", "-a_nodata none -mask mask,1 --config GDAL_TIFF_INTERNAL_MASK YES", 1
    yield "holes", "-ot Byte -scale_1 0 1 0 200 -scale_2 0 1 0 1 -b 1 -b mask -a_nodata none -co ALPHA=YES", 1
    yield "plain", "-mo AREA_OR_POINT=Point", 1
    yield "plain", f"-a_ullr {LEFT} {BOTTOM} {RIGHT} {TOP}", 1
    yield "plain", f"-a_ullr {LEFT} {BOTTOM} {RIGHT} {TOP} -mo AREA_OR_POINT=Point", 1
    yield "bands", f"{of_type('Int16')} {packed('LZW', 2)} {TILES}", 3
    yield "bands", f"-co INTERLEAVE=BAND {packed('DEFLATE')} {TILES}", 3
    yield "bands", "-co INTERLEAVE=BAND -co BLOCKYSIZE=8", 2


REFUSED = {
    "-co COMPRESS=LERC": "compression LERC",
    "-co COMPRESS=LZMA": "compression LZMA",
    f"-co BIGTIFF=YES {BIG_ENDIAN}": "big-endian BigTIFF",
    "-ot CFloat32": "complex values",
    "-ot UInt32 -co NBITS=20": "values of 20 bits",
    "-gcp 0 0 0 0 -gcp 9 0 90 5 -gcp 0 9 5 90": "control points",
}


def write_source(name, bands, no_data=None):
    raster = gdal.GetDriverByName("GTiff").Create(str(FOLDER / name), COLUMNS, ROWS, len(bands), gdal.GDT_Float64)
    raster.SetGeoTransform([LEFT, SIDE, 0, TOP, 0, -SIDE])
    raster.SetProjection("EPSG:32632")
    for number, values in enumerate(bands, 1):
        raster.GetRasterBand(number).WriteArray(values)
        if no_data is not None:
            raster.GetRasterBand(number).SetNoDataValue(no_data)


def write_sources():
    bands = np.random.default_rng(1).random((3, ROWS, COLUMNS))
    is_hole = bands[1] < 0.1
    is_hole[:16, :16] = True
    is_hole[20:24] = True
    write_source("plain", bands[:1])
    write_source("bands", bands)
    write_source("zeros", [np.where(is_hole, 0, bands[0])])
    for name, code in [("holes", -9999), ("nan", math.nan), ("lowest", float(np.finfo(np.float32).min))]:
        write_source(name, [np.where(is_hole, code, bands[0])], code)


def make(program, options, source, name):
    subprocess.run([program, "-q", *options.split(), source, name], cwd=FOLDER, check=True)
    return name


def read_by_gdal(name, band):
    """The value at each cell's centre, with NaN for no data."""
    raster = gdal.Open(str(FOLDER / name))
    layer = raster.GetRasterBand(band)
    values = layer.ReadAsArray().astype(float) * (layer.GetScale() or 1) + (layer.GetOffset() or 0)
    values[layer.GetMaskBand().ReadAsArray() == 0] = math.nan
    left, width, _, top, _, height = raster.GetGeoTransform()
    return {
        place(left + (column + 0.5) * width, top + (row + 0.5) * height): value
        for (row, column), value in np.ndenumerate(values)
    }


def place(x, y):
    return round(float(x), 3), round(float(y), 3)


def run(*arguments):
    return subprocess.run([*COMMAND, *arguments], cwd=FOLDER, capture_output=True, text=True)


def write_model(name, lines):
    lines = ["run = { until = 1, every = 1 }", "habitat.kind = 'grid'", "habitat.size = 1", *lines]
    (FOLDER / f"{name}.toml").write_text("\n".join(lines))
    return f"{name}.toml"


def compare(name, cases, habitat=(), tolerance=1e-14):
    """Each case is a title, the keys of its map, and the expected values. Gives the number that differ."""
    lines = list(habitat)
    expected = []
    for number, (_, keys, values) in enumerate(cases):
        # Densities must be positive, so the values are mapped to 1 to 3, and no data to 0.5.
        unit = float(np.nanmax(np.abs(list(values.values()))))
        lines.append(f"maps.m{number} = {{ {keys}, missing = {-1.5 * unit!r} }}")
        lines.append(f"species.s{number}.initial = '2 + m{number} / {unit!r}'")
        expected.append({at: 0.5 if math.isnan(value) else 2 + value / unit for at, value in values.items()})
    solved = run("solve", write_model(name, lines), "--out", name, "--no-report", "--quiet", "--snapshots", "2")
    if solved.returncode != 0 or solved.stderr:
        sys.exit(f"The command failed, or warned:\n{solved.stderr}")
    found = [{} for _ in cases]
    for row in csv.DictReader(io.StringIO(run("export", name, "meanfield_fields").stdout)):
        if float(row["time"]) == 0:
            found[int(row["species"][1:])][place(row["x"], row["y"])] = float(row["density"])
    failures = 0
    for (title, _, _), wanted, read in zip(cases, expected, found):
        wrong = sum(not abs(read.get(at, math.nan) - value) <= tolerance for at, value in wanted.items())
        if wrong > 0 or len(read) != len(wanted):
            print(f"FAILED: {title}: {wrong} of {len(wanted)} cells differ, and {len(read)} were read")
            failures += 1
    print(f"{name}: {len(cases) - failures} of {len(cases)} maps agree in all {len(expected[0])} cells")
    return failures


def translated(numbered_case):
    number, (source, options, band) = numbered_case
    name = make("gdal_translate", options, source, f"{number}.tif")
    return f"{source} {options}", f"file = '{name}', band = {band}", read_by_gdal(name, band)


def other_forms():
    make("gdal_translate", "-ot Int16 -scale 0 1 0 999 -co COMPRESS=LZW", "plain", "whole.tif")
    subprocess.run(["gdaladdo", "-q", "whole.tif", "2", "4"], cwd=FOLDER, check=True)
    values = read_by_gdal("whole.tif", 1)
    make("gdal_translate", "-of XYZ -co ADD_HEADER_LINE=YES", "whole.tif", "whole.xyz")
    make("gdal_translate", "-of AAIGrid", "whole.tif", "whole.asc")
    for name in ["whole.tif", "whole.xyz", "whole.asc"]:
        (FOLDER / f"{name}.gz").write_bytes(gzip.compress((FOLDER / name).read_bytes()))
        yield name, f"file = '{name}'", values
        yield f"{name}.gz", f"file = '{name}.gz'", values


def resampled():
    x0, x1, y0, y1 = WINDOW
    for ours, theirs in [("mean", "average"), ("nearest", "near")]:
        name = make("gdalwarp", f"-te {x0} {y0} {x1} {y1} -ts 11 8 -r {theirs}", "plain", f"{ours}.tif")
        yield f"gdalwarp -r {theirs}", f"file = 'plain', resample = '{ours}'", read_by_gdal(name, 1)


def check_refusals():
    names = [make("gdal_translate", options, "plain", f"refused{i}.tif") for i, options in enumerate(REFUSED)]
    maps = [f"maps.m{number} = '{name}'" for number, name in enumerate(names)]
    printed = run("check", write_model("refused", ["species.s.initial = 1", *maps])).stderr
    failures = 0
    for name, cause in zip(names, REFUSED.values()):
        if not any(name in line and cause in line and "gdal" in line for line in printed.splitlines()):
            print(f"FAILED: {name} was not refused for its {cause}:\n{printed}")
            failures += 1
    print(f"refused: {len(names) - failures} of {len(names)} maps, with the cause")
    return failures


def main():
    gdal.UseExceptions()
    write_sources()
    with ThreadPoolExecutor(2) as pool:
        cases = [*pool.map(translated, enumerate(readable_cases())), *other_forms()]
    failures = 0
    for first in range(0, len(cases), MOST_MAPS):
        failures += compare(f"whole-{first}", cases[first:first + MOST_MAPS])
    # This window leaves some tiles out, and cuts through others.
    x0, x1, y0, y1 = LEFT + 17 * SIDE, LEFT + 35 * SIDE, BOTTOM + SIDE, BOTTOM + 22 * SIDE
    cropped = [
        (title, keys, {(x, y): value for (x, y), value in values.items() if x0 < x < x1 and y0 < y < y1})
        for title, keys, values in cases[-MOST_MAPS:]
    ]
    failures += compare("window", cropped, [f"habitat.window = {[x0, x1, y0, y1]}"])
    habitat = [f"habitat.window = {WINDOW}", "habitat.cells = [11, 8]"]
    failures += compare("resampled", list(resampled()), habitat, tolerance=1e-6)
    failures += check_refusals()
    sys.exit(1 if failures else 0)


main()
