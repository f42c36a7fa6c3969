"""Time, interrupts, ports, memory protection and probes, as a client of `Cpu` meets them."""

import json
import signal
import threading
import time
from types import SimpleNamespace

import pytest

from emu8080 import Cpu, InputError, Snapshot, Stop
from tests.support.machines import ENGINES, machine

every_engine = pytest.mark.parametrize("engine", ENGINES)

SPIN = "03 C30000"  # INX B; JMP 0: 15 states a turn


@every_engine
@pytest.mark.parametrize("number", range(1, 8))
def test_an_interrupt_waits_for_one_instruction_after_ei(engine, number):
    cpu = machine("FB 04 04 04 76 000000" + "76" * 56, engine)
    cpu.interrupt(0xC7 + 8 * number)
    assert cpu.run() == Stop.HALT
    assert (cpu.b, cpu.pc, cpu.memory.word(cpu.sp)) == (1, 8 * number + 1, 2)
    assert (cpu.cycles, cpu.interrupts_enabled, cpu.interrupt_request) == (27, False, None)


@every_engine
def test_an_interrupt_that_arrives_as_ei_ends_still_waits(engine):
    cpu = machine("FB 04 04 76 00000000 76", engine)
    cpu.schedule(4, lambda: cpu.interrupt(0xCF))
    cpu.run()
    assert (cpu.b, cpu.pc) == (1, 9)


@every_engine
def test_ei_then_di_lets_no_interrupt_in(engine):
    cpu = machine("FB FB F3 76", engine)
    cpu.interrupt()
    assert (cpu.run(), cpu.pc, cpu.interrupt_request) == (Stop.HALT, 4, 0xFF)


@every_engine
def test_a_halted_cpu_skips_to_the_event_that_wakes_it(engine):
    cpu = machine("FB 76 04 76", engine)
    cpu.schedule(2**70, lambda: cpu.interrupt(0x00))
    assert (cpu.run(1000), cpu.cycles, cpu.halted) == (Stop.LIMIT, 1000, True)
    assert cpu.run(None) == Stop.HALT
    assert (cpu.b, cpu.sp, cpu.cycles) == (1, 0, 2**70 + 4 + 5 + 7)


def test_with_interrupts_off_a_halt_is_final_whatever_is_scheduled():
    cpu = machine("76")
    cpu.schedule(100, cpu.interrupt)
    assert (cpu.run(), cpu.cycles) == (Stop.HALT, 7)


def test_a_step_of_a_halted_cpu_waits_and_takes_the_interrupt():
    cpu = machine("FB 76")
    cpu.schedule(500, cpu.interrupt)
    assert [(cpu.step(), cpu.pc)[1] for _ in range(3)] == [1, 2, 0x38]
    assert cpu.cycles == 511


def test_only_rst_and_nop_can_be_supplied():
    with pytest.raises(ValueError, match="RST"):
        Cpu().interrupt(7)


@every_engine
def test_events_happen_in_order_at_the_first_boundary_and_can_be_cancelled(engine):
    cpu, seen = machine(SPIN, engine), []
    for name, cycle in (("late", 31), ("first", 15), ("second", 15), ("never", 20)):
        event = cpu.schedule(cycle, lambda name=name: seen.append((name, cpu.cycles)))
    cpu.cancel(event)
    cpu.run(100)
    assert seen == [("first", 15), ("second", 15), ("late", 35)]


@every_engine
def test_port_handlers_see_the_exact_cycle_and_may_add_wait_states(engine):
    cpu, seen = machine("DB07 D308 DB09 D308 D30A 76", engine), []

    def slow_input():
        cpu.cycles += 1000
        return 0x42

    cpu.on_input(7, slow_input)
    cpu.on_output(8, lambda value: seen.append((cpu.cycles, value)))
    cpu.run()
    assert seen == [(1020, 0x42), (1040, 0xFF)]


@every_engine
def test_an_event_that_a_handler_schedules_is_on_time(engine):
    cpu = machine("D300 03 C30200", engine)
    cpu.on_output(0, lambda _: cpu.schedule(cpu.cycles + 45, cpu.stop))
    assert (cpu.run(), cpu.cycles) == (Stop.REQUESTED, 55)


@every_engine
def test_a_handler_that_raises_leaves_its_instruction_to_be_repeated(engine):
    cpu, supply = machine("3C DB00 76", engine), []
    cpu.on_input(0, supply.pop)
    with pytest.raises(IndexError):
        cpu.run()
    assert (cpu.pc, cpu.cycles, cpu.a) == (1, 5, 1)
    supply.append(9)
    assert (cpu.run(), cpu.a, cpu.cycles) == (Stop.HALT, 9, 22)


def test_a_device_serves_several_ports():
    cpu, written = machine("DB05 D306 76"), []
    device = SimpleNamespace(read=lambda port: 2 * port, write=lambda *a: written.append(a))
    cpu.attach(device, range(5, 7))
    cpu.run()
    assert written == [(6, 10)]


@every_engine
def test_a_device_without_ports_serves_all_that_are_left(engine):
    cpu, written = machine("DB05 D306 DB07 D308 76", engine), []
    cpu.on_input(7, lambda: 99)
    cpu.attach(SimpleNamespace(read=lambda port: 2 * port, write=lambda *a: written.append(a)))
    cpu.run()
    assert written == [(6, 10), (8, 99)]


@every_engine
def test_latches_hold_bytes_until_something_else_takes_their_ports(engine):
    cpu = machine("DB05 3C D305 76", engine)
    level, written = cpu.latch_input(5), cpu.latch_output(5)
    cpu.attach(SimpleNamespace(read=lambda port: 1))
    level[0] = 41
    cpu.run()
    assert (level[0], written[0]) == (41, 42)
    cpu.reset()
    cpu.on_input(5, None)
    cpu.run()
    assert written[0] == 2


@every_engine
def test_writes_outside_ram_are_ignored_and_reported_with_their_pc(engine):
    # MVI A,7; STA 1; STA 9000H; LDA 9000H; JMP 0
    cpu = machine("3E07 320100 320090 3A0090 C30000", engine)
    cpu.memory.protect(0, 14)
    cpu.memory.unmap(0x9000, 0x9001)
    cpu.run(56 * 10)
    assert (cpu.memory[1], cpu.a) == (7, 0xFF)
    assert (cpu.memory.stray_writes, cpu.memory.stray_count) == ([(2, 1, 7), (5, 0x9000, 7)], 20)
    cpu.reset()
    cpu.run(20)
    assert (cpu.memory.stray_writes, cpu.memory.stray_count) == ([(2, 1, 7)], 1)


@every_engine
def test_the_lowest_push_is_remembered_until_reset(engine):
    cpu = machine("310090 C5 CD0900 C1 76 C9", engine)
    cpu.run()
    assert (cpu.lowest_sp, cpu.sp) == (0x8FFC, 0x9000)
    cpu.reset()
    assert (cpu.lowest_sp, cpu.cycles, cpu.halted, cpu.registers) == (
        None,
        0,
        False,
        Cpu().registers,
    )


@every_engine
def test_a_breakpoint_stops_on_each_arrival_and_wins_over_the_limit(engine):
    cpu = machine(SPIN, engine)
    cpu.probes.add_breakpoint(0)
    assert [(cpu.run(15), cpu.bc) for _ in range(2)] == [(Stop.BREAKPOINT, 1), (Stop.BREAKPOINT, 2)]
    cpu.probes.remove_breakpoint(0)
    assert cpu.run(150) == Stop.LIMIT


@every_engine
def test_watches_stop_after_the_access_and_say_what_it_was(engine):
    cpu = machine("213412 220080 3A0180 D304 76", engine)
    cpu.probes.watch_memory(0x8001, read=True)
    cpu.probes.watch_port(4)
    hits = [(cpu.run(), cpu.probes.hit, cpu.pc) for _ in range(3)]
    assert hits == [
        (Stop.WATCH, ("write", 0x8001, 0x12, 3), 6),
        (Stop.WATCH, ("read", 0x8001, 0x12, 6), 9),
        (Stop.WATCH, ("out", 4, 0x12, 9), 11),
    ]


@every_engine
def test_the_profile_charges_every_state_to_an_address(engine):
    cpu = machine("0603 05 C20200 FB 76 76", engine)
    cpu.schedule(100, lambda: cpu.interrupt(0))
    cpu.probes.recording = True
    cpu.run()
    assert cpu.probes.profile() == {0: 7, 2: 15, 3: 30, 6: 4, 7: 44, 8: 11}
    assert cpu.probes.history() == [0, 2, 3, 2, 3, 2, 3, 6, 7, 8]


def press_ctrl_c_soon():
    main = threading.main_thread().ident
    threading.Timer(0.05, signal.pthread_kill, (main, signal.SIGINT)).start()


@pytest.fixture
def default_ctrl_c():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


@every_engine
@pytest.mark.usefixtures("default_ctrl_c")
def test_ctrl_c_leaves_the_cpu_between_two_instructions(engine):
    cpu = machine(SPIN, engine)
    cpu.run(15)
    press_ctrl_c_soon()
    with pytest.raises(KeyboardInterrupt):
        cpu.run(None)
    assert cpu.cycles % 15 == 5 * cpu.pc
    assert cpu.bc == (cpu.cycles + 10) // 15 % 0x10000
    assert cpu.run(15) == Stop.LIMIT


@pytest.mark.usefixtures("default_ctrl_c")
def test_ctrl_c_gets_out_of_a_device_that_blocks():
    cpu = machine("D300")
    cpu.on_output(0, lambda _: time.sleep(600))
    press_ctrl_c_soon()
    with pytest.raises(KeyboardInterrupt):
        cpu.run()
    assert (cpu.pc, cpu.cycles) == (0, 0)


def test_registers_pairs_and_flags_are_views_of_one_state():
    cpu = Cpu()
    cpu.bc, cpu.e, cpu.z, cpu.s = 0x1234, -1, 1, 1
    assert (cpu.b, cpu.c, cpu.de, cpu.f, cpu.registers.bc) == (0x12, 0x34, 0xFF, 0xC2, 0x1234)
    with pytest.raises(ValueError, match="256 does not fit in a"):
        cpu.a = 256


def test_memory_refuses_what_a_bytearray_would_do_silently():
    memory = Cpu().memory
    with pytest.raises(IndexError):
        memory[-1]
    with pytest.raises(IndexError):
        memory[0xFFFF:] = b"ab"
    with pytest.raises(ValueError, match="3 bytes cannot replace 2"):
        memory[0:2] = b"abc"


@every_engine
def test_a_saved_snapshot_resumes_exactly_even_just_after_ei(engine, tmp_path):
    cpu = machine("FB 04 04 76 00000000 320000 76", "translated")
    cpu.interrupt(0xCF)
    cpu.step()
    cpu.snapshot().save(tmp_path / "state.json")
    copy = Cpu(engine=engine)
    copy.memory.unmap(0xF000, 0x10000)
    copy.restore(Snapshot.load(tmp_path / "state.json"))
    assert cpu.run() == copy.run() == Stop.HALT
    assert copy.snapshot() == cpu.snapshot()
    assert (copy.b, copy.memory.stray_count) == (1, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2"),
        ({"format": "other"}, "not a snapshot"),
        ({"memory": "00"}, "'memory' has an impossible value"),
        ({"registers": {"a": 1}}, "damaged"),
        ({"registers": 5}, "damaged"),
        ({"regions": [[0, 70000, "rom"]]}, "'regions' has an impossible value"),
        ({"regions": [[0, 1, "flash"]]}, "'flash' is missing or unknown"),
        ({"interrupt_request": 1}, "'interrupt_request' has an impossible value"),
    ],
)
def test_a_wrong_snapshot_file_is_refused(tmp_path, change, message):
    path = tmp_path / "state.json"
    Cpu().snapshot().save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        Snapshot.load(path)
