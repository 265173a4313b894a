"""Executables from a few RV64 instructions, each a tuple (name, rd, rs1, rs2, immediate)."""

import struct

from oscarpy_backend.machine.memory_map import Boot, Control, Map
from oscarpy_backend.targets.chip.elf import Section
from oscarpy_backend.targets.chip.executable import Description, write_executable

DATA = 8
"""The register that `PROLOGUE` points at the argument."""
CONTROLS = 9

# Opcode, funct3 and funct7.
FIELDS = {
    "add": (0x33, 0, 0), "mul": (0x33, 0, 1), "divu": (0x33, 5, 1), "addi": (0x13, 0, 0),
    "andi": (0x13, 7, 0), "ori": (0x13, 6, 0), "lui": (0x37, 0, 0), "bne": (0x63, 1, 0),
    "lbu": (0x03, 4, 0), "ld": (0x03, 3, 0), "fld": (0x07, 3, 0),
    "sb": (0x23, 0, 0), "sd": (0x23, 3, 0), "fsd": (0x27, 3, 0),
    "fadd": (0x53, 0, 0x01), "fdiv": (0x53, 0, 0x0D),
}  # fmt: skip


def encode(instruction):
    """A number is taken as encoded already. A branch's immediate counts instructions."""
    if isinstance(instruction, int):
        return instruction
    name, rd, rs1, rs2, value = instruction
    opcode, funct3, funct7 = FIELDS[name]
    word = opcode | rd % 32 << 7 | funct3 << 12 | rs1 % 32 << 15 | rs2 % 32 << 20 | funct7 << 25
    if name == "bne":
        value *= 4
        value = value >> 12 << 11 | value & 0x7FE | value >> 11 & 1
    if opcode in (0x23, 0x27, 0x63):
        word |= (value & 31) << 7 | value >> 5 << 25
    else:
        word |= value if name == "lui" else value << 20
    return word & 0xFFFFFFFF


def assemble(program):
    return struct.pack(f"<{len(program)}I", *map(encode, program))


def constant(rd, value):
    upper = value + 0x800 & ~0xFFF
    return [("lui", rd, 0, 0, upper), ("addi", rd, rd, 0, value - upper)]


def write_control(register, rs2):
    return ("sd", 0, CONTROLS, rs2, 8 * register)


def read_control(rd, register):
    return ("ld", rd, CONTROLS, 0, 8 * register)


PROLOGUE = [
    *constant(DATA, Map.CSM),
    ("ld", DATA, DATA, 0, 8 * Boot.ARGUMENTS),
    *constant(CONTROLS, Map.CONTROL),
]
HALT = write_control(Control.RETURN, 0)


def executable(*programs):
    """One program for each PE. The entry takes one array."""
    codes = [assemble(program) for program in programs]
    entries = [Map.LPM + sum(map(len, codes[:pe])) for pe in range(len(codes))]
    end = Map.LPM + sum(map(len, codes))
    data = Map.CSM + 8 * (Boot.ARGUMENTS + 1)
    addresses = {".rodata": end, ".data": data, ".bss": data, ".ldm": Map.LDM + 1024}
    sections = [Section(name, address=address) for name, address in addresses.items()]
    text = Section(".text", b"".join(codes), address=Map.LPM)
    return write_executable(Description(entries, end, [("data", "Q")]), [text, *sections])
