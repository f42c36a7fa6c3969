"""The page of `hilp lab`, in Chromium: python -m tests.benchmarks.lab_page [--hour]

Times are the browser's own: from a key to the marked error, and between painted frames of the
scope. So they are wall times, and the machine's load is printed with them. `--hour` instead runs an
emulated hour flat out, and gives the memory at each tenth of it. The program is `heater-smith` at
20 ticks a second, which is enough to fill the run's bounded records several times over.
"""

import os
import sys
import tempfile
from pathlib import Path
from statistics import median

import psutil

from tests.support.browser import Lab, Tab, chromium

EDITS = 11
SECONDS = 5
HOUR = 3600

TIME_TO_ERROR = """() => {
  window.timeToError = new Promise((resolve) =>
    addEventListener("keydown", ({ timeStamp }) => {
      const look = () => document.querySelector(".finding.error")
        ? resolve(performance.now() - timeStamp) : requestAnimationFrame(look);
      look();
    }, { once: true, capture: true }));
}"""
PAINTED_FRAMES = """(seconds) => new Promise((resolve) => {
  const [scope, began] = [document.querySelector(".scope"), performance.now()];
  let [shown, frames, last, longest] = [scope.dataset.frames, 0, began, 0];
  const look = (now) => {
    frames += scope.dataset.frames !== shown;
    [shown, longest, last] = [scope.dataset.frames, Math.max(longest, now - last), now];
    if (now - began < 1000 * seconds) requestAnimationFrame(look);
    else resolve([frames / seconds, longest]);
  };
  requestAnimationFrame(look);
})"""


def long_program():
    """300 lines, of which all are code."""
    lines = ["WORD TOTAL", "BYTE SAMPLES[8]"]
    for n in range(27):
        lines += [
            f"PROC STAGE{n}(BYTE LIMIT)",
            "  BYTE I",
            "  FOR I=0 TO 7 DO",
            "    IF SAMPLES[I]>LIMIT THEN",
            f"      TOTAL=TOTAL+SAMPLES[I]*{n + 3}",
            "    ELSE",
            f"      SAMPLES[I]=INPUT(0)+{n}",
            "    ENDIF",
            "  ENDFOR",
            "ENDPROC",
        ]
    lines += [f"CALL STAGE{n}(INPUT(0))" for n in range(27)]
    return "\n".join([*lines, "FINISH"])


def errors_after_edits(tab):
    """Each edit comes while the build after the last one is still going on."""
    tab.open("long.hilp")
    tab["listing .line"].first.wait_for(state="attached")
    tab.editor.click()
    keyboard, times = tab.page.keyboard, []
    for key in ("Control+End", "ArrowUp", "End", *["ArrowLeft"] * 3):
        keyboard.press(key)
    for _ in range(EDITS):
        tab.page.evaluate(TIME_TO_ERROR)
        keyboard.press("Q")
        times.append(tab.page.evaluate("timeToError"))
        assert "declared" in tab["finding.error"].get_attribute("title"), tab[
            "problems"
        ].first.inner_text()
        keyboard.press("Backspace")
        tab["finding.error"].wait_for(state="detached")
        tab.page.wait_for_timeout(300)
    print(f"key to error, 300 lines: median {median(times):.0f} ms, longest {max(times):.0f} ms")


def processor_time():
    """Of the server, its workers and the browser."""
    return sum(sum(each.cpu_times()[:2]) for each in psutil.Process().children(recursive=True))


def frame_rate(tab, title, source, speed):
    tab.open(source)
    tab.choose("Speed", speed)
    tab.wait_until("running")
    tab.page.wait_for_timeout(1500)
    before = processor_time()
    rate, longest = tab.page.evaluate(PAINTED_FRAMES, SECONDS)
    cores = (processor_time() - before) / SECONDS
    print(
        f"{title}: {rate:.1f} frames a second on {cores:.2f} cores; longest pause {longest:.0f} ms"
    )


def memory_through_an_hour(tab, lab):
    tab.page.set_viewport_size({"width": 910, "height": 420})  # painting is most of the cost
    tab.open("heater-smith")
    tab.press("Settings")
    tab.page.get_by_label("More options").fill("--set DT=0.05")
    tab.page.keyboard.press("Enter")
    tab["gauge-deadline"].get_by_text("of 100,000 states").wait_for()
    tab.page.keyboard.press("Escape")
    tab.choose("Speed", "flat out")
    server, browser = psutil.Process(lab.process.pid), tab.page.context.new_cdp_session(tab.page)
    for seconds in range(HOUR // 10, HOUR + 1, HOUR // 10):
        while float(tab["time"].inner_text().split()[0].replace(",", "")) < seconds:
            tab.page.wait_for_timeout(1000)
        browser.send("HeapProfiler.collectGarbage")
        heap = browser.send("Runtime.getHeapUsage")["usedSize"]
        worker = max(each.memory_info().rss for each in server.children(recursive=True))
        sizes = (f"{size / 1e6:.0f} MB" for size in (server.memory_info().rss, worker, heap))
        print("at {:,} s: server {}, the run {}, the page's heap {}".format(seconds, *sizes))
    print(f"{tab.frames():,} frames, in {processor_time():.0f} processor seconds")


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "long.hilp").write_text(long_program())
        heading = "; hilp run --plant motor\nLOOP\n"
        (folder / "endless.hilp").write_text(f"{heading}ENDLOOP\nFINISH\n")
        (folder / "flood.hilp").write_text(f'{heading}PRINTLN "flood"\nENDLOOP\nFINISH\n')
        with Lab(folder, "greeting.asm") as lab, chromium() as browser:
            tab = Tab(browser.new_context(viewport={"width": 1366, "height": 700}), lab)
            if "--hour" in sys.argv:
                memory_through_an_hour(tab, lab)
            else:
                frame_rate(tab, "motor-pi in real time", "motor-pi", "real time")
                frame_rate(tab, "motor-pi flat out", "motor-pi", "flat out")
                frame_rate(tab, "an endless loop, flat out", "endless.hilp", "flat out")
                frame_rate(tab, "a flood of output, flat out", "flood.hilp", "flat out")
                errors_after_edits(tab)
            assert not tab.faults, tab.faults
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
