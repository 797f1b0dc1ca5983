"""Turns the JSON of ktsvd_bench into Markdown tables and a plot."""

import argparse
import json
from collections import defaultdict
from pathlib import Path

from matplotlib.figure import Figure

Rates = dict[str, dict[str, dict[int, float]]]


def print_rates(rates: Rates) -> None:
    for device, cases in rates.items():
        counts = sorted({count for by_count in cases.values() for count in by_count})
        print(f"\n| Patches a second, {device} | {' | '.join(f'{n:,}' for n in counts)} |\n|---{'|--:' * len(counts)}|")
        for case, by_count in cases.items():
            cells = (f"{float(f'{by_count[n]:.3g}'):,.0f}" if n in by_count else "" for n in counts)
            print(f"| {case} | {' | '.join(cells)} |")


def print_kernels(flops: dict[str, float]) -> None:
    print("\n| CPU kernel, one core | GFLOP/s | Share of the peak |\n|---|--:|--:|")
    for name, rate in flops.items():
        print(f"| {name} | {rate / 1e9:.1f} | {rate / flops.get('peak', float('nan')):.0%} |")


def draw(rates: Rates, path: Path) -> None:
    figure = Figure(figsize=(7 * len(rates), 4.5), layout="constrained")
    for axes, (device, cases) in zip(figure.subplots(1, len(rates), squeeze=False)[0], rates.items(), strict=True):
        for number, (case, by_count) in enumerate(cases.items()):
            axes.loglog(list(by_count), list(by_count.values()), marker="os"[number // 10 % 2], label=case)
        axes.set(title=device, xlabel="patches of 8 x 8 x 10", ylabel="patches a second")
        axes.grid(alpha=0.3)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("json", type=Path)
    parser.add_argument("plot", type=Path)
    args = parser.parse_args()
    rates: Rates = defaultdict(lambda: defaultdict(dict))
    flops: dict[str, float] = {}
    for run in json.loads(args.json.read_text())["benchmarks"]:
        name = run["name"].split("/")[1]
        if "flops" in run:
            flops[name] = run["flops"]
        elif "items_per_second" in run:
            rates[run["label"]][name][round(run["patches"])] = run["items_per_second"]
    print_rates(rates)
    if flops:
        print_kernels(flops)
    if rates:
        draw(rates, args.plot)


if __name__ == "__main__":
    main()
