"""Gives back the memory that only start-up needs, which is nearly half of the daemon's."""

import ctypes
import mmap
import re
from contextlib import suppress
from pathlib import Path

# A read-only mapping of the compiler's library, with no page that differs from the file.
_COMPILER_CODE = re.compile(
    rb"^([0-9a-f]+)-([0-9a-f]+) r-.p .*/libllvmlite\.so\n(?:[A-Z].*\n)*?Anonymous: +0 kB$", re.M
)


def release_start_up_memory() -> None:
    """Unmaps LLVM's pages, which return from its file on use, and trims the heap. Linux only."""
    with suppress(OSError, AttributeError):
        libc = ctypes.CDLL(None)
        for edges in _COMPILER_CODE.findall(Path("/proc/self/smaps").read_bytes()):
            start, end = (int(edge, 16) for edge in edges)
            libc.madvise(ctypes.c_void_p(start), ctypes.c_size_t(end - start), mmap.MADV_DONTNEED)
        libc.malloc_trim(0)
