"""Writes each table into the page, below the comment that names it."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from biobank import COMMANDS
from measure import CALIBRATED, CALLING, COMPARED, ESTIMATED, IMPUTATION, PHASING, PLOTTED
from results import RECORDED, Figures, Results

Table = Iterator[list[str]]

BINS = {"r2<0.1%": "r² below 0.1%", "r2<1%": "0.1 to 1%", "r2<5%": "1 to 5%", "r2>=5%": "5% or more"}
PEERS = {"minimac4": "Minimac4", "glimpse2_phase": "GLIMPSE2"}


def number(value: float | None, digits: int = 3) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if value >= 10 ** (digits - 1) else f"{value:#.{digits}g}"


def ratio(over: Figures, under: Figures, figure: str) -> str:
    return number(over[figure] / under[figure]) if figure in over and figure in under else ""


def phasing(results: Results) -> Table:
    yield ["Workload", "Switch error", "Beagle", "SHAPEIT5", "Seconds", "Beagle", "Times faster", "Peak MB", "Beagle"]
    for name in PHASING:
        own, beagle, shapeit = (results.get(name, each) for each in ("haploom", "beagle", RECORDED + "shapeit5_common"))
        yield [
            f"`{name}`",
            *(number(each.get("switch")) for each in (own, beagle, shapeit)),
            *(number(each.get("wall_s")) for each in (own, beagle)),
            ratio(beagle, own, "wall_s"),
            *(number(each.get("peak_MB"), 2) for each in (own, beagle)),
        ]


def kinds(results: Results) -> Table:
    yield ["Workload", "Common", "Rare", "Singletons", "Fill"]
    for name in PHASING:
        own = results.get(name, "haploom")
        yield [f"`{name}`"] + [
            f"{number(own[kind])} ({number(results.best_peer(name, kind))})" if kind in own else ""
            for kind in ("common", "rare", "single", "fill")
        ]


def presets(results: Results) -> Table:
    yield ["Workload", "Preset", "Switch error", "Seconds", "Times faster than Beagle"]
    for name in PLOTTED:
        for preset, label in (("fast", "fast"), ("balanced", "haploom"), ("accurate", "accurate")):
            own = results.get(name, label)
            speed = ratio(results.get(name, "beagle"), own, "wall_s")
            yield [f"`{name}`", f"`{preset}`", number(own.get("switch")), number(own.get("wall_s")), speed]


def methods(results: Results) -> Table:
    yield ["Workload", "Method", "Switch error", "Seconds", "Peak MB"]
    for name, others in COMPARED.items():
        for method in ["lookahead", *others]:
            own = results.get(name, method if method in others else "haploom")
            figures = number(own.get("switch")), number(own.get("wall_s"), 2), number(own.get("peak_MB"), 2)
            yield ["" if method in others else f"`{name}`", f"`{method}`", *figures]


def confidence(results: Results) -> Table:
    yield ["Workload", *(f"From {0.5 + tenth / 20:.2f}" for tenth in range(10))]
    for name in CALIBRATED:
        own = results.get(name, "confidence")
        yield [f"`{name}`"] + [
            f"{own[f'right{tenth}']:.2f} ({own[f'stated{tenth}']:.2f})" if f"right{tenth}" in own else ""
            for tenth in range(10)
        ]


def programs(results: Results, names: list[str], errors: dict[str, str]) -> Table:
    yield ["Workload", "Program", *errors.values(), *BINS.values(), "Seconds", "Peak MB"]
    for name in names:
        rows = {"haploom": results.get(name, "haploom"), "Beagle": results.get(name, "beagle")}
        rows |= {shown: results.get(name, RECORDED + peer) for peer, shown in PEERS.items()}
        for program, own in rows.items():
            if own:
                yield [
                    f"`{name}`" if program == "haploom" else "",
                    program,
                    *(number(own.get(error)) for error in errors),
                    *(f"{own[each]:.4f}" if each in own else "" for each in BINS),
                    number(own.get("wall_s")),
                    number(own.get("peak_MB"), 2),
                ]


def growth(results: Results) -> Table:
    yield ["Workload", "CPU seconds", "Peak MB", "The plan's estimate"]
    for name in ESTIMATED:
        own, plan = results.get(name, "haploom"), results.get(name, "plan")
        yield [f"`{name}`", number(own.get("cpu_s")), number(own.get("peak_MB"), 2), number(plan.get("peak_MB"), 2)]


def biobank(results: Results) -> Table:
    yield ["Step", "Seconds", "CPU seconds", "Peak MB", "Switch error"]
    for name in COMMANDS:
        own, score = results.get("biobank", name), results.get("biobank", "score") if name == "phase" else {}
        times = (number(own.get(figure), 2) for figure in ("wall_s", "cpu_s", "peak_MB"))
        yield [name.capitalize(), *times, number(score.get("switch"))]


def threads(results: Results) -> Table:
    one, two = (results.get("array-5k", "threads").get(count) for count in ("one", "two"))
    yield ["Workload", "Seconds on one thread", "On two", "Times faster"]
    yield ["`array-5k`", number(one), number(two), number(one / two if one and two else None)]


def kernels(results: Results) -> Table:
    cases = [case.split("/") for case in results.by_workload.get("kernels", {})]
    sets = sorted({case[2] for case in cases})
    yield ["Kernel", "States", *(f"`{name}`" for name in sets)]
    for states, kernel in sorted({(int(case[1]), case[0]) for case in cases}):
        times = (results.get("kernels", f"{kernel}/{states}/{name}").get("ns") for name in sets)
        yield [f"`{kernel}`", str(states), *(number(time, 2) for time in times)]


TABLES: dict[str, Callable[[Results], Table]] = {
    "phasing": phasing,
    "kinds": kinds,
    "presets": presets,
    "methods": methods,
    "confidence": confidence,
    "imputation": lambda results: programs(results, IMPUTATION, {}),
    "calling": lambda results: programs(results, CALLING, {"discord": "Discordance (%)", "common": "Switch error (%)"}),
    "growth": growth,
    "biobank": biobank,
    "threads": threads,
    "kernels": kernels,
}


def markdown(table: Table) -> str:
    header, *rows = table
    rule = [
        "---" if name in ("Workload", "Program", "Preset", "Method", "Kernel", "Step") else "---:" for name in header
    ]
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, rule, *rows])


def write(results: Results, page: Path) -> None:
    def table(found: re.Match[str]) -> str:
        return f"<!-- table: {found[1]} -->\n{markdown(TABLES[found[1]](results))}"

    page.write_text(re.sub(r"<!-- table: (\w+) -->\n(?:\|.*\n)*", table, page.read_text()))
