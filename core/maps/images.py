"""Maps in binary formats: TIFF and GeoTIFF, PNG, and NumPy's .npy."""

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from grazelab.core import limits
from grazelab.core.decoding import read_bytes
from grazelab.core.errors import InputError
from grazelab.core.maps.raster import Raster, check_shape, make_raster, only_options, refuse_cells
from grazelab.core.schema.landscape import MapReading
from grazelab.core.spreadsheet.cells import to_number
from grazelab.core.types import Array

Reader = Callable[[Path, MapReading], Raster]

_OTHER_FORMATS = {b"\xff\xd8\xff": "a JPEG image", b"\x89HDF": "a netCDF or HDF5 file", b"CDF\x01": "a netCDF file"}
_ALPHA_SAMPLES = (1, 2)  # TIFF 6.0, ExtraSamples


def reader_for(path: Path, start: bytes) -> Reader | None:
    """The reader of a binary format, by the file's first bytes or else by its name."""
    formats: list[tuple[Reader, tuple[bytes, ...], tuple[str, ...]]] = [
        (_read_png, (b"\x89PNG",), (".png",)),
        (_read_tiff, (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), (".tif", ".tiff")),
        (_read_npy, (b"\x93NUMPY",), (".npy",)),
    ]
    for signature, kind in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise InputError(f"{path}: is {kind}, which cannot be a map. Save it as a GeoTIFF, an ESRI grid or CSV.")
    by_content = [reader for reader, signatures, _ in formats if start.startswith(signatures)]
    by_name = [reader for reader, _, suffixes in formats if path.suffix.lower() in suffixes]
    return next(iter(by_content + by_name), None)


def _read_npy(path: Path, options: MapReading) -> Raster:
    only_options(str(path), "a NumPy array", options)
    try:
        grid = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception:  # NumPy's header parser raises many kinds
        raise InputError(f"{path}: is not a whole .npy file of numbers. Save it again with numpy.save.") from None
    if not isinstance(grid, np.ndarray) or grid.dtype.kind not in "biuf":
        raise InputError(f"{path}: does not hold one array of real numbers. Save it again with numpy.save.")
    return make_raster(str(path), grid, ["a NumPy array"])


def _read_png(path: Path, options: MapReading) -> Raster:
    from PIL import PngImagePlugin

    only_options(str(path), "a PNG image", options, "band")
    content = read_bytes(path, limits.TABLE_BYTES)
    try:
        image = PngImagePlugin.PngImageFile(io.BytesIO(content))
        check_shape(str(path), (image.height, image.width))
        if (depth := content[24]) == 16:  # Pillow keeps only 8 bits of an image that has several channels
            import imagecodecs

            pixels = np.atleast_3d(imagecodecs.png_decode(content))
        else:
            pixels = np.asarray(image.convert("LA" if image.mode in ("1", "L", "LA") else "RGBA"))
    except (OSError, SyntaxError, RuntimeError, ValueError, IndexError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: is not a whole PNG image. Save it again.") from None
    bands = np.moveaxis(pixels, 2, 0)
    bands, alpha = (bands[:-1], bands[-1]) if len(bands) in (2, 4) else (bands, None)
    return _one_band(
        str(path), f"a PNG image with levels from 0 to {65535 if depth == 16 else 255}", bands, alpha, options
    )


def _read_tiff(path: Path, options: MapReading) -> Raster:
    import tifffile

    only_options(str(path), "a TIFF image", options, "band")
    try:
        with tifffile.TiffFile(path) as file, warnings.catch_warnings(action="ignore"):
            pages = [page for page in file.pages if not page.is_reduced]  # those are overviews
            bands, alpha = _tiff_bands(str(path), pages, file.filehandle.size)
            tags = {tag.name: tag.value for tag in pages[0].tags}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each codec has its own
        raise InputError(f"{path}: is not a whole TIFF image ({error!s:.80}). Save it again.") from None
    if tags.get("Orientation", 1) != 1:
        raise InputError(f"{path}: is marked as turned or mirrored. Save it again the right way up.")
    kind = "a TIFF image"
    matrix, pixel_size = tags.get("ModelTransformationTag"), tags.get("ModelPixelScaleTag")
    if (matrix and np.ravel(matrix)[5] > 0) or (pixel_size and pixel_size[1] < 0):
        bands, alpha, kind = bands[:, ::-1], None if alpha is None else alpha[::-1], f"{kind}, turned north up"
    marker = str(tags.get("GDAL_NODATA", "")).strip()
    no_data = float(marker) if marker.lower().lstrip("+-") == "inf" else to_number(marker.replace(",", "."), ".")
    raster = _one_band(str(path), kind, bands, alpha, options, no_data)
    return _unpacked(raster, str(tags.get("GDAL_METADATA", "")), (options.band or 1) - 1)


def _tiff_bands(source: str, pages: list[Any], file_size: int) -> tuple[Array, Array | None]:
    """The bands of all pages as (band, y, x), and the alpha channel or mask if there is one."""
    shape = pages[0].imagelength, pages[0].imagewidth
    check_shape(source, shape)
    pages = [page for page in pages if (page.imagelength, page.imagewidth) == shape]
    if (size := sum(page.size for page in pages)) > 4 * limits.PATCHES:
        raise InputError(
            f"{source}: has {size:,} values in all its bands, but the limit is {4 * limits.PATCHES:,}. "
            "Save the one band that you need."
        )
    bands, alpha = [], None
    for page in pages:
        if any(start + length > file_size for start, length in zip(page.dataoffsets, page.databytecounts, strict=True)):
            raise InputError(f"{source}: is not a whole TIFF image, but is cut short. Copy or save it again.")
        if page.dtype.kind not in "biuf":
            raise InputError(f"{source}: does not hold real numbers. Save it with whole or floating-point values.")
        samples = list(np.moveaxis(page.asarray().reshape(page.shaped), -1, 0).reshape(-1, *shape))
        if page.is_mask or (page.extrasamples and page.extrasamples[-1] in _ALPHA_SAMPLES):
            alpha = samples.pop()
        bands += samples
    return np.array(bands), alpha


def _unpacked(raster: Raster, metadata: str, band: int) -> Raster:
    """Apply the scale and offset with which GDAL packs real values into whole numbers."""
    given = {
        role[1]: to_number(text.strip(), ".")
        for attributes, text in re.findall(r"<Item([^>]*)>([^<]*)<", metadata)
        if (role := re.search(r'role="(scale|offset)"', attributes)) and f'sample="{band}"' in attributes
    }
    scale, offset = given.get("scale") or 1.0, given.get("offset") or 0.0
    if (scale, offset) == (1, 0):
        return raster
    details = [*raster.details, f"its own scale of {scale:g} and offset of {offset:g} applied"]
    return replace(raster, values=raster.values * scale + offset, details=details)


def _one_band(
    source: str, kind: str, bands: Array, alpha: Array | None, options: MapReading, no_data: float | None = None
) -> Raster:
    """The band that was asked for, or the one that all bands repeat. A transparent cell has no data."""
    if options.band and options.band > len(bands):
        raise InputError(f"{source}: landscape.read.band is {options.band}, but the last band is {len(bands)}.")
    values = bands[(options.band or 1) - 1]
    visible = np.ones(values.shape, bool) if alpha is None else alpha > 0
    details = [kind, *([f"band {options.band} of {len(bands)}"] if options.band else [])]
    raster = make_raster(source, np.where(visible, values, np.nan), details, no_data=no_data)
    if options.band:
        return raster
    differs = ((bands != values) & ~(np.isnan(bands) & np.isnan(values))).any(axis=0)
    refuse_cells(
        raster,
        differs & visible,
        f"is coloured, or differs between the {len(bands)} bands. Save the map in grey, "
        "or choose a band, as with landscape.read.band = 1",
    )
    if alpha is not None:
        refuse_cells(
            raster,
            visible & (alpha < (np.iinfo(alpha.dtype).max if alpha.dtype.kind == "u" else alpha.max())),
            "is partly transparent, so it may or may not have data. Make it opaque or fully transparent, "
            "or set landscape.read.band = 1 to use its value",
        )
    return raster
