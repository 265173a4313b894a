"""The timing rules of docs/reference/chip.md, one clock at a time, for the instructions of assembler.py.

Each core and DTU is a generator that yields once a clock; a core yields what the clock was spent on.
Floating-point instructions take their time but compute nothing.
"""

from collections import Counter, defaultdict
from itertools import count, repeat
from types import SimpleNamespace

from oscarpy_backend.machine.memory_map import PE_SPAN, Control, Map

ARITHMETIC = {
    "add": lambda a, b: a + b, "addi": lambda a, b: a + b, "lui": lambda a, b: b,
    "mul": lambda a, b: a * b, "divu": lambda a, b: a // b,
    "andi": lambda a, b: a & b, "ori": lambda a, b: a | b, "fadd": lambda a, b: 0, "fdiv": lambda a, b: 0,
}  # fmt: skip


class Reference:
    def __init__(self, chip, programs):
        self.chip, self.programs = chip, programs
        self.memory = defaultdict(int)
        self.now = 0
        self.requests = []
        self.barriers = defaultdict(list)
        self.transfers = [[] for _ in programs]
        self.ended = [0] * len(programs)

    def run(self):
        """The number of cycles, and each PE's account of them."""
        agents = [(self.core(pe), self.dtu(pe)) for pe in range(len(self.programs))]
        accounts = [Counter() for _ in agents]
        for self.now in count():
            for request in sorted(self.requests, key=lambda each: each.agent):
                if request.end == self.now:
                    request.result = request.effect()
                    self.requests.remove(request)
            spent = [(next(core, "idle"), next(dtu))[0] for core, dtu in agents]
            if set(spent) == {"idle"} and self.ended == list(map(len, self.transfers)):
                return self.now, accounts
            self.arbitrate()
            for account, name in zip(accounts, spent, strict=True):
                account[name] += 1
        raise AssertionError

    def arbitrate(self):
        for request in self.requests:
            busy = [each.port for each in self.requests if each.end and each.port is not None]
            on_bus = self.chip.network.kind == "bus"
            is_free = len(busy) < self.chip.network.buses if on_bus else request.port not in busy
            if not request.end and (is_free or request.port is None):
                request.end = self.now + request.clocks

    def send(self, agent, port, clocks, effect, account="memory"):
        request = SimpleNamespace(agent=agent, port=port, clocks=clocks, effect=effect, end=None)
        self.requests.append(request)
        # The first clock is the instruction's own, so the wait for the network is counted after it.
        yield "compute"
        while request.end != self.now:
            yield "bus_wait" if not request.end or self.now <= request.end - clocks else account
        return request.result

    def locate(self, pe, address):
        """The key of a byte in `memory`, its latency, and the port that leads to it."""
        chip = self.chip
        if address >= Map.CSM:
            return (None, address), chip.csm.latency, ("bank", address // 64 % chip.csm.banks)
        if address < Map.DSM:
            return (pe, address), chip.ldm.latency, None
        if address >= Map.OWN_DSM:
            address = Map.DSM + pe * PE_SPAN + address % PE_SPAN
        owner = address % (Map.COUNTERS - Map.DSM) // PE_SPAN
        if owner == pe and address < Map.COUNTERS:
            return (None, address), chip.dsm.latency, None
        return (None, address), chip.dsm.remote_latency, owner

    def read(self, key, size):
        return sum(self.memory[key[0], key[1] + i] << 8 * i for i in range(size))

    def write(self, key, size, value):
        for i in range(size):
            self.memory[key[0], key[1] + i] = value >> 8 * i & 255

    def core(self, pe):
        core, program = self.chip.core, self.programs[pe]
        x, ready, operands, pc = [0] * 64, [0] * 64, [0] * Control.PE, 0
        while True:
            name, rd, rs1, rs2, immediate = program[pc]
            while self.now < max(ready[rs1], ready[rs2]):
                yield "stall"
            pc, result, address = pc + 1, 0, x[rs1] + immediate
            if name == "bne":
                yield "compute"
                if x[rs1] != x[rs2]:
                    pc += immediate - 1
                    yield from repeat("stall", core.taken_branch)
            elif name in ARITHMETIC:
                result = ARITHMETIC[name](x[rs1], x[rs2] + immediate)
                available = self.now + {"mul": core.multiply, "fadd": core.float}.get(name, 0)
                yield "compute"
                yield from repeat("stall", {"divu": core.divide, "fdiv": core.float_divide}.get(name, 1) - 1)
            else:
                stored = x[rs2] if name in ("sb", "sd") else None
                if Map.CONTROL <= address < Map.CSM:
                    register = (address - Map.CONTROL) // 8
                    result = yield from self.control(pe, register, stored, operands)
                    if register == Control.RETURN:
                        return
                else:
                    result = yield from self.access(pe, address, 1 if "b" in name else 8, stored, operands)
                available = self.now + core.load_use
            if rd:
                x[rd], ready[rd] = result % 2**64, available

    def access(self, pe, address, size, stored, operands):
        key, latency, port = self.locate(pe, address)
        clocks = latency * (2 if address % size else 1)
        is_counter = Map.COUNTERS <= address < Map.OWN_DSM

        def effect():
            old = self.read(key, size)
            self.write(key, size, old + operands[0] * is_counter if stored is None else stored)
            return old

        if port is not None:
            account = "synchronisation" if is_counter else "memory"
            return (yield from self.send((pe, 0), port, clocks, effect, account))
        while Map.WAIT <= address < Map.CONTROL and self.read(key, 8) < operands[Control.THRESHOLD]:
            yield "synchronisation"
        result = effect()
        yield "compute"
        yield from repeat("memory", clocks - 1)
        return result

    def control(self, pe, register, stored, operands):
        transfers, result = self.transfers[pe], self.now
        if register < len(operands):
            operands[register] = stored
        elif register == Control.DTU_START:
            while len(transfers) - self.ended[pe] == self.chip.dtu.queue:
                yield "memory"
            transfers.append((self.now, *operands[:5]))
            result = len(transfers)
        elif register == Control.DTU_WAIT:
            while self.ended[pe] < stored:
                yield "memory"
        elif register == Control.BARRIER:
            arrivals = self.barriers[stored]
            arrivals.append(self.now)
            if len(arrivals) == stored.bit_count():
                del self.barriers[stored]
            yield "compute"
            while len(arrivals) < stored.bit_count() or self.now < arrivals[-1] + self.chip.network.barrier:
                yield "synchronisation"
            return 0
        yield "compute"
        return result

    def dtu(self, pe):
        dtu, transfers = self.chip.dtu, self.transfers[pe]
        while True:
            while self.ended[pe] == len(transfers) or self.now == transfers[self.ended[pe]][0]:
                yield
            _, to, source, rows, size, stride = transfers[self.ended[pe]]
            yield from repeat(None, dtu.setup)
            bursts = [(row, start) for row in range(rows) for start in range(0, size, dtu.burst)]
            for row, start in bursts:
                offset, is_last = row * stride + start, (row, start) == bursts[-1]
                yield from self.burst(pe, to + offset, source + offset, min(dtu.burst, size - start), is_last)

    def burst(self, pe, to, source, size, is_last):
        keys, latencies, ports = zip(self.locate(pe, source), self.locate(pe, to), strict=True)
        remote = [port for port in ports if port is not None]
        clocks = (sum if len(remote) == 2 else max)(latencies) + (size - 1) // self.chip.dtu.width

        def effect():
            self.write(keys[1], size, self.read(keys[0], size))
            self.ended[pe] += is_last

        yield from self.send((pe, 1), remote[0] if remote else None, clocks, effect)
