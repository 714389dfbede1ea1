"""fqemu's TCP beside Linux's. `python -m benchmarks.tcp FILE` draws buffer against connections."""

import json
import math
import sys
from pathlib import Path

import fqemu
from benchmarks.live import SERVER, jain, live_with

# Each is the TCP, its connections, the discipline, the buffer in packets, and the link's loss.
CASES = [
    *(("reno", 1, "tail-drop", buffer, 0) for buffer in (8, 17, 34, 70, 140)),
    *(("cubic", 1, "tail-drop", buffer, 0) for buffer in (8, 17, 34, 140)),
    *(("reno", 8, "tail-drop", buffer, 0) for buffer in (8, 25, 70)),
    *(("cubic", 8, "tail-drop", buffer, 0) for buffer in (8, 70)),
    ("reno", 1, "codel", 200, 0),
    ("cubic", 1, "codel", 200, 0),
    ("cubic", 4, "codel", 200, 0),
    ("reno", 1, "tail-drop", 70, 0.001),
    *((tcp, 1, "tail-drop", 70, 0.01) for tcp in ("reno", "cubic", "bbr")),
    *(("bbr", 1, "tail-drop", buffer, 0) for buffer in (8, 140)),
    *(("bbr", 4, "tail-drop", buffer, 0) for buffer in (34, 200)),
]
FIRST_SECOND, LAST_SECOND = 10, 50
_LIVE_FIGURES = """
SELECT total(size * (fate = 'delivered')), avg(delay), avg(fate = 'dropped') FROM packets
WHERE run = :run AND flow = 'a>b' AND fate != 'in_flight' AND ended >= :first AND ended < :last
"""
# The smallest buffers for 95% utilisation that Linux 6.18, paced, needed on the link of `draw`.
LINUX_BUFFERS = {4: 75, 16: 36, 64: 12}


def one_link(tcp, connections, rate="20 Mbit/s", delay="20 ms", loss=0, **settings):
    there = {"from": "a", "to": "b", "rate": rate, "delay": delay}
    return {
        "control": "shortest-path",
        "flows": [{"from": "a", "to": "b", "tcp": tcp, "connections": connections}],
        "links": [there | {"loss": loss}, there | {"from": "b", "to": "a"}],
        **settings,
    }


def modelled(scenario):
    """Utilisation, delay in ms, loss and fairness."""
    summary = fqemu.run(scenario, duration="410 s", warmup="10 s", record=False)
    utilisation = summary.links[0].utilisation
    return utilisation, summary.delay_ms.mean, 1 - summary.reliability, summary.fairness


def on_linux(scenario):
    """The same of iperf3, and whether fqemu kept up. A slot is 1 ms."""
    flow = scenario["flows"][0]
    options = f"-P {flow['connections']} -O {FIRST_SECOND}"
    client = f"iperf3 -c b {options} -t {LAST_SECOND - FIRST_SECOND + 1} -J > out.json"
    summary = live_with(flow["tcp"], scenario, {"b": SERVER, "a": client}, capture=False)
    window = {"first": 1000 * FIRST_SECOND, "last": 1000 * LAST_SECOND}
    ((delivered, delay, loss),) = fqemu.query(_LIVE_FIGURES, window, run=summary.run).rows
    streams = json.loads(Path("out.json").read_text())["end"]["streams"]
    rates = [stream["receiver"]["bits_per_second"] for stream in streams]
    utilisation = 8 * delivered / (LAST_SECOND - FIRST_SECOND) / 20e6
    return (utilisation, delay, loss, jain(rates)), "live-late" not in summary.warning_codes


def side_by_side():
    """Prints each case, as Linux and the model run it."""
    figures = "utilisation | delay, ms | loss, % | fairness"
    print(f"\nEach cell has Linux's figure, and then the model's.\n\n| TCP | queue | {figures} |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    for tcp, connections, discipline, buffer, loss in CASES:
        scenario = one_link(tcp, connections, loss=loss, discipline=discipline, buffer=buffer)
        linux, on_time = on_linux(scenario)
        forms = ("{:.3f}", "{:.1f}", "{:.2%}", "{:.2f}" if connections > 1 else "")
        pairs = zip(forms, linux, modelled(scenario), strict=True)
        cells = [form and f"{form}, {form}".format(*pair).replace("%", "") for form, *pair in pairs]
        queue = f"{discipline} {buffer}" + (f", link loses {loss:.1%}" if loss else "")
        late = "" if on_time else " (live was late)"
        print(f"| {connections} {tcp} | {queue}{late} | {' | '.join(cells)} |", flush=True)


def draw(path):
    from matplotlib.figure import Figure

    from fqemu.reporting.style import BLUE, GREY, VERMILION, Plot

    counts = [1, 2, 4, 8, 16, 32, 64]
    in_flight = 245  # packets: 48 Mbit/s for a round trip of 61 ms

    def figure():
        made = Figure(figsize=(6.5, 4.2))
        axes = made.subplots()
        rule = [in_flight / math.sqrt(count) for count in counts]
        axes.plot(counts, rule, color=GREY, ls="--", label="the square-root rule, for full use")
        for tcp, colour in (("reno", BLUE), ("cubic", VERMILION)):
            links = (one_link(tcp, n, "48 Mbit/s", "30 ms", duration="200 s") for n in counts)
            sizes = [fqemu.size(link, utilisation=0.95, warmup="20 s") for link in links]
            axes.plot(counts, [size.buffer for size in sizes], "o-", color=colour, label=tcp)
            ranges = zip(*(size.buffer_range for size in sizes), strict=True)
            axes.fill_between(counts, *ranges, color=colour, alpha=0.15, lw=0)
        axes.plot(
            *zip(*LINUX_BUFFERS.items(), strict=True), "kx", ms=8, label="Linux's reno, paced"
        )
        axes.set(xscale="log", yscale="log", xlabel="connections", ylabel="buffer, in packets")
        for axis, ticks in ((axes.xaxis, counts), (axes.yaxis, [5, 10, 20, 50, 100, 200])):
            axis.set_ticks(ticks, map(str, ticks))
            axis.set_ticks([], minor=True)
        axes.grid()
        axes.legend()
        return made

    Path(path).write_bytes(Plot("", "", figure).saved("png"))


if __name__ == "__main__":
    draw(sys.argv[1])
