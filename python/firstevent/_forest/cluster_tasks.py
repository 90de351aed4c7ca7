"""What runs on the workers of a Dask cluster."""

import contextlib
import pickle
import threading
import weakref
from array import array
from collections.abc import Callable
from typing import Any

from firstevent import _core

#: The plantings that this worker has unpacked, by the `id` of their parcels.
_unpacked: dict[int, _core.Planting] = {}
_unpacking, _gpu = threading.Lock(), threading.Lock()


def pack(planting: _core.Planting) -> "array[int]":
    """The data as plain bytes, which Dask can measure and move without this library."""
    return array("B", pickle.dumps(planting))


def _unpack(parcel: "array[int]") -> _core.Planting:
    """Once for all of a worker's tasks, and kept as long as Dask keeps the parcel."""
    with _unpacking:
        if id(parcel) not in _unpacked:
            _unpacked[id(parcel)] = pickle.loads(parcel)
            weakref.finalize(parcel, _unpacked.pop, id(parcel))
        return _unpacked[id(parcel)]


def grow(trees: range, parcel: "array[int]", cuda: bool) -> bytes:
    """A range of trees, on one thread. A range may fill a GPU, so there they take turns."""
    planting = _unpack(parcel)
    with _gpu if cuda else contextlib.nullcontext():
        return planting.grow(trees.start, len(trees), _core.Execution(1, None, cuda))


def checked_task() -> Callable[..., Any]:
    """`grow`, on a worker that has this version. Without arguments it only checks.

    The functions are nested so that Dask sends their code, not their names: they have to run where
    firstevent is missing or older. So they use nothing of this module.
    """

    def installed() -> str:
        try:
            import firstevent

            # A model file starts with a signature of 8 bytes, and then its format.
            file_format = int.from_bytes(firstevent._core.pack_sections({})[8:12], "little")
        except Exception as error:
            return f"no working firstevent ({type(error).__name__}: {error})"
        return f"firstevent {firstevent.__version__} (file format {file_format})"

    wanted = installed()

    def task(*arguments: Any) -> bytes:
        if (found := installed()) != wanted:
            from distributed import get_worker

            raise RuntimeError(
                f"the Dask worker {get_worker().address} has {found}, but the client has {wanted}. "
                "Install the client's version of firstevent on every worker"
            )
        from firstevent._forest.cluster_tasks import grow

        return grow(*arguments) if arguments else wanted.encode()

    return task
