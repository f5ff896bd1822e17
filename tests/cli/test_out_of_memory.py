"""A lack of memory gives one message: never a traceback, and never the blame for a damaged file."""

import errno
import json
import subprocess
import sys

import h5py
import numpy as np
import pytest

import shotbench
from shotbench.core.errors import OUT_OF_MEMORY, InputError, RunError, out_of_memory
from shotbench.formats.files import reading, replacing
from tests.formats.alike import tiny

FAILED_ALLOCATIONS = [
    MemoryError(),
    OSError(errno.ENOMEM, "Cannot allocate memory", "a.npy"),
    OSError("Can't synchronously read data (memory allocation failed for raw data chunk)"),
    RuntimeError("DefaultCPUAllocator: can't allocate memory: you tried to allocate 8 bytes."),
    RuntimeError("FINUFFT general malloc failure"),
    RuntimeError("std::bad_alloc"),
    RuntimeError("can't start new thread"),
    ImportError("libtorch_cpu.so: failed to map segment from shared object"),
]
OTHER_ERRORS = [
    OSError("Can't synchronously read data (filter returned failure during read)"),
    OSError(errno.ENOENT, "No such file or directory", "out of memory.h5"),
    InputError("out of memory.h5: no such file"),
    RuntimeError("CUDA out of memory. Tried to allocate 2.00 GiB"),
]

# Each command may take only 150 MB more than the process already has.
LIMITED = """
import contextlib, io, json, resource, sys
import psutil
import shotbench._api.cases, shotbench._api.convert
from shotbench.cli.main import main

for command in sys.argv[1:]:
    room = psutil.Process().memory_info().vms + 150 * 2**20
    resource.setrlimit(resource.RLIMIT_AS, (room, resource.getrlimit(resource.RLIMIT_AS)[1]))
    sys.argv = ["shotbench", *command.split()]
    with contextlib.redirect_stderr(io.StringIO()) as errors:
        try:
            main()
        except SystemExit as stop:
            print(json.dumps([command, stop.code, errors.getvalue()]))
"""


@pytest.mark.parametrize("error", FAILED_ALLOCATIONS + OTHER_ERRORS, ids=repr)
def test_a_failed_allocation_is_recognised_behind_other_errors(error):
    wrapped, group = RunError("the method failed"), ExceptionGroup("several", [KeyError(), error])
    wrapped.__context__ = KeyError()
    wrapped.__context__.__cause__, wrapped.__context__.__context__ = error, wrapped
    assert {out_of_memory(each) for each in (error, wrapped, group)} == {error in FAILED_ALLOCATIONS}


@pytest.mark.parametrize("error", FAILED_ALLOCATIONS, ids=repr)
def test_a_reader_does_not_blame_the_file(tmp_path, error):
    (path := tmp_path / "a.h5").touch()
    with pytest.raises(MemoryError, match="not enough memory"), reading(path, "HDF5"):
        raise error


def test_a_writer_does_not_blame_the_folder(tmp_path):
    with pytest.raises(MemoryError), replacing(tmp_path / "a.h5"):
        raise OSError(errno.ENOMEM, "Cannot allocate memory")


def test_a_failed_import_gives_the_message_but_a_bug_keeps_its_traceback(cli, monkeypatch):
    errors = iter([FAILED_ALLOCATIONS[-1], ZeroDivisionError()])

    def available(kind):
        raise next(errors)

    monkeypatch.setattr("shotbench._api.names.available", available)
    assert cli("list") == (1, "", f"error: {OUT_OF_MEMORY}\n")
    with pytest.raises(ZeroDivisionError):
        cli("list")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on the address space")
def test_commands_under_a_memory_limit(tmp_path):
    shotbench.save_case(tiny(), tmp_path / "small.h5")
    shotbench.save_case(tiny(), tmp_path / "large.h5")
    with h5py.File(tmp_path / "large.h5", "r+") as file:  # valid, since a case may have any number of fibres
        for name in ("truth/fibre_directions", "truth/fibre_fractions"):
            file.pop(name, None)
        file.create_dataset("truth/fibre_fractions", (1, 20, 17, 10**6), "f4")
    with h5py.File(tmp_path / "packed.h5", "w") as file, h5py.File(tmp_path / "large.h5") as source:
        # This array of 109 MB fits, but HDF5 then has no room to unpack its single chunk.
        file.attrs.update(source.attrs)
        for name in ("kspace", "lines", "bvals", "bvecs"):
            source.copy(name, file)
        zeros = np.zeros((1, 20, 17, 80_000), "f4")
        file.create_dataset("truth/fibre_fractions", data=zeros, chunks=zeros.shape, compression=1)
    np.lib.format.open_memmap(tmp_path / "large.npy", "w+", "f4", (256, 1, 1024, 1024))
    (tmp_path / "greedy.py").write_text("import numpy\ndef method(scan):\n    return numpy.ones(10**9)\n")
    (tmp_path / "study.toml").write_text('cases = ["large.h5"]\nmethods = ["sense"]\n')
    commands = [
        "simulate --set matrix=512 --set coils=32 --set directions=1 --out out.h5",
        "recon large.h5 --method sense --out out.npy",
        "recon packed.h5 --method sense --out out.npy",
        "recon small.h5 --method greedy:method --out out.npy",
        "score large.h5 large.npy",
        "fold large.h5 large.h5 --out out.h5",
        "convert large.h5 out.mat",
        "convert large.npy out.nii",
        "run study.toml --jobs 1",
        "check study.toml --baseline baseline.json --update --jobs 1",
    ]
    child = subprocess.run(
        [sys.executable, "-c", LIMITED, *commands], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert child.stderr == ""
    endings = [json.loads(line) for line in child.stdout.splitlines()]
    assert endings == [[command, 1, f"error: {OUT_OF_MEMORY}\n"] for command in commands]
    assert not list(tmp_path.glob("out.*"))
