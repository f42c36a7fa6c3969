from emu8080.devices import Device


class Watchdog(Device):
    """Once written to, it interrupts unless it is written to again in time."""

    def __init__(self, seconds=1.0):
        self.seconds = seconds
        self.bites = 0

    def attach(self):
        super().attach()
        self.alarm = self.slot.alarm(self.bite)

    def write(self, register, value):
        self.alarm.set(self.slot.now + round(self.seconds * self.slot.clock))

    def read(self, register):
        return min(self.bites, 255)

    def bite(self, due):
        self.bites += 1
        self.slot.tick(due)
