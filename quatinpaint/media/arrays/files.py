"""Reading and writing .npy and .mat files. Nothing is unpickled, and a size is checked before it is read.

A name may end in `:VARIABLE`, to choose among those of a .mat file.
"""

import math
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy

from quatinpaint.core.arrays import Array
from quatinpaint.core.errors import InputError

MOST_SAMPLES = 2**28  # in one array: 880 colour frames of 352×288
_MATLAB_CLASSES = {"double": "float64", "single": "float32", "logical": "bool"} | {
    f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_HDF5_HEADER = b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(124) + b"\x00\x02IM"
_HDF5_START = 512  # bytes into a MATLAB file


@dataclass(frozen=True)
class StoredArray:
    """An array as its file holds it."""

    values: Array
    variable: str = "video"  # its name in a .mat file
    is_hdf5: bool = False  # whether that file is of version 7.3


def split_name(name: object) -> tuple[Path, str | None]:
    """The file that a name stands for, and the variable if it names one."""
    found = re.fullmatch(r"(.*\.mat):(\w+)", str(name), re.IGNORECASE | re.DOTALL)
    return (Path(found[1]), found[2]) if found else (Path(str(name)), None)


def is_array_file(name: object) -> bool:
    """Whether the name is that of a .npy, .mat or .yuv file."""
    return split_name(name)[0].suffix.lower() in (".npy", ".mat", ".yuv")


def check_samples(name: object, shape: Sequence[int]) -> None:
    """Refuse an array that is empty, or too large to hold."""
    if not math.prod(shape):
        raise InputError(f"{name} is empty: check that it was saved whole")
    if math.prod(shape) > MOST_SAMPLES:
        size = "×".join(map(str, shape))
        raise InputError(f"{name} is {size}, beyond the limit of {MOST_SAMPLES:,} numbers: cut it into parts")


def _chosen(path: Path, shapes: dict[str, tuple[int, ...]], wanted: str | None) -> str:
    """The variable to read: the one that is named, or else the only one that can be a picture."""
    pictures = [name for name, shape in shapes.items() if sum(length > 3 for length in shape) >= 2]
    if wanted not in shapes and (wanted or len(pictures) != 1):
        if not pictures:
            raise InputError(f"{path} holds no array of pictures: save one as a plain variable")
        raise InputError(f"{path} holds {', '.join(pictures)}: choose one, as in {path.name}:{pictures[0]}")
    variable = wanted or pictures[0]
    check_samples(path, shapes[variable])
    return variable


def _read_hdf5(path: Path, wanted: str | None) -> StoredArray:
    """A variable of a MATLAB 7.3 file, which stores the axes in reverse."""
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        # A link or an external dataset would read some other file.
        own = {name: file[name] for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)}
        shapes = {
            name: each.shape[::-1]
            for name, each in own.items()
            if isinstance(each, h5py.Dataset) and each.shape and not (each.external or each.is_virtual)
        }
        variable = _chosen(path, shapes, wanted)
        return StoredArray(own[variable][()].T, variable, is_hdf5=True)


def _read_matlab(path: Path, wanted: str | None) -> StoredArray:
    """A variable of a MATLAB file of any version."""
    with path.open("rb") as file:
        if scipy.io.matlab.matfile_version(file)[0] == 2:
            return _read_hdf5(path, wanted)
        listed = scipy.io.whosmat(file)
        variable = _chosen(
            path, {name: shape for name, shape, kind in listed if kind in _MATLAB_CLASSES}, wanted
        )
        file.seek(0)
        # MATLAB stores whole numbers in a smaller type than the variable's own.
        return StoredArray(
            scipy.io.loadmat(file, variable_names=[variable], mat_dtype=True)[variable], variable
        )


def _read_numpy(path: Path) -> StoredArray:
    """A .npy file, mapped and so not yet read."""
    values = np.lib.format.open_memmap(path, mode="r")
    check_samples(path, values.shape)
    return StoredArray(np.asarray(values))


def read_array(name: object) -> StoredArray:
    """The array of real numbers in a .npy or .mat file."""
    path, variable = split_name(name)
    is_matlab = path.suffix.lower() == ".mat"
    if not path.is_file():
        raise InputError(f"{path} does not exist: check the name")
    try:
        stored = _read_matlab(path, variable) if is_matlab else _read_numpy(path)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, EOFError, IndexError, zlib.error, scipy.io.matlab.MatReadError):
        tool = "MATLAB's save" if is_matlab else "numpy.save"
        raise InputError(f"{path} is not a whole, plain array: write it again with {tool}") from None
    if stored.values.dtype.kind not in "biuf":
        raise InputError(f"{path} holds {stored.values.dtype}, and not real numbers: save it as such")
    return stored


def _write_hdf5(path: Path, stored: StoredArray) -> None:
    """Write a MATLAB 7.3 file: HDF5 behind MATLAB's own header."""
    import h5py

    matlab_class = next(name for name, kind in _MATLAB_CLASSES.items() if kind == stored.values.dtype.name)
    with h5py.File(path, "w", userblock_size=_HDF5_START, locking=False) as file:
        file.create_dataset(stored.variable, data=stored.values.T).attrs["MATLAB_class"] = np.bytes_(
            matlab_class
        )
    with path.open("r+b") as start:
        start.write(_HDF5_HEADER)


def write_array(path: Path, suffix: str, stored: StoredArray) -> None:
    """Write an array in the format of a suffix, .npy or .mat."""
    if suffix == ".mat" and stored.is_hdf5:
        _write_hdf5(path, stored)
        return
    with path.open("wb") as file:
        if suffix == ".mat":
            scipy.io.savemat(file, {stored.variable: stored.values})
        else:
            np.save(file, stored.values, allow_pickle=False)
