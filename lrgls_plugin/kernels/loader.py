"""Make a kernel's object code callable.

LLVM can do that for any machine, but importing it doubles a small solve's memory. The objects for
x86-64 only need whole addresses filled in, so on POSIX systems they are mapped directly.
"""

import contextlib
import ctypes
import mmap
import os
import struct
from typing import NamedTuple

ENTRY = "lrgls_entry"  # the one symbol that an object defines

# From the System V ABI's description of ELF.
_X86_64_ELF = b"\x7fELF\x02\x01", b"\x3e\x00"  # how the file starts, and its bytes 18 and 19
_PROGRAM_BITS, _SYMBOLS, _RELOCATIONS = 1, 2, 4  # kinds of section
_ABSOLUTE = 1  # the kind of relocation
_ALIGNMENT = 64
_mapped: list[mmap.mmap] = []  # never freed: a worker may still run the code while Python exits


class _Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int  # of symbols: the section with their names
    target: int  # of relocations: the section that they change


def load(code: bytes) -> int:
    """Returns the address of its entry."""
    if os.name == "posix" and (code[:6], code[18:20]) == _X86_64_ELF:
        with contextlib.suppress(OSError, LookupError, AttributeError):
            return load_directly(code)
    return load_with_llvm(code)


def load_with_llvm(code: bytes) -> int:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_default_triple().create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    address = engine.get_function_address(ENTRY)
    engine.detach()  # as with `_mapped`
    return address


def load_directly(code: bytes) -> int:
    """Raises LookupError or AttributeError if the object needs more than this can give."""
    (first,), (count,) = struct.unpack_from("<Q", code, 40), struct.unpack_from("<H", code, 60)
    sections = [
        _Section(*struct.unpack_from("<2I4Q2I", code, first + 64 * k)) for k in range(count)
    ]

    def content(section: _Section) -> bytes:
        return code[section.offset : section.offset + section.size]

    image, starts = bytearray(), {}
    for number, section in enumerate(sections):
        if section.kind == _PROGRAM_BITS:
            image += bytes(-len(image) % _ALIGNMENT)
            starts[number] = len(image)
            image += content(section)
    memory = mmap.mmap(-1, len(image), mmap.MAP_PRIVATE)
    base, process = ctypes.addressof(ctypes.c_char.from_buffer(memory)), ctypes.CDLL(None)
    table = next(section for section in sections if section.kind == _SYMBOLS)
    names = content(sections[table.link])
    symbols = [
        (names[name : names.index(0, name)].decode(), section, value)
        for name, section, value in struct.iter_unpack("<I2xHQ8x", content(table))
    ]

    def address_of(name: str, section: int, value: int) -> int:
        if section:
            return base + starts[section] + value
        return ctypes.cast(getattr(process, name), ctypes.c_void_p).value or 0

    for section in sections:
        if section.kind == _RELOCATIONS and section.target in starts:
            for offset, kind, symbol, addend in struct.iter_unpack("<QIIq", content(section)):
                if kind != _ABSOLUTE:
                    raise LookupError(f"a relocation of kind {kind}")
                address = address_of(*symbols[symbol]) + addend
                struct.pack_into("<Q", image, starts[section.target] + offset, address)
    memory[:] = image
    executable = mmap.PROT_READ | mmap.PROT_EXEC
    if process.mprotect(ctypes.c_void_p(base), ctypes.c_size_t(len(image)), executable):
        raise OSError("memory cannot be made executable")
    _mapped.append(memory)
    return address_of(*next(symbol for symbol in symbols if symbol[0] == ENTRY))
