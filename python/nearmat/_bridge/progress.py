"""The progress bar of a long solve."""

import importlib.util
import math
import sys
import time
from typing import Any

_DELAY = 1.0  # seconds before a bar appears unasked


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


class _Line:
    """Stands in for tqdm, where that is not installed."""

    def __init__(self) -> None:
        self.n, self.desc = 0, ""

    def refresh(self) -> None:
        line = f"\r{self.desc} |{'#' * (self.n // 5):<20}| {self.n:3d}%"
        print(line, end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        print("\r" + " " * (len(self.desc) + 30), end="\r", file=sys.stderr, flush=True)


class _Cell:
    """An HTML bar for a notebook, which would show text on stderr as an error."""

    def __init__(self) -> None:
        self.n, self.desc = 0, ""
        display = importlib.import_module("IPython.display").display
        self._handle = display({"text/plain": ""}, raw=True, display_id=True)

    def refresh(self) -> None:
        html = f'<progress value="{self.n}" max="100"></progress> {self.desc}'
        self._handle.update({"text/html": html, "text/plain": self.desc}, raw=True)

    def close(self) -> None:
        self._handle.update({"text/plain": ""}, raw=True)


def _open() -> Any:
    if _in_notebook():
        return _Cell()
    if importlib.util.find_spec("tqdm") is None:
        return _Line()
    tqdm = importlib.import_module("tqdm").tqdm
    return tqdm(total=100, leave=False, bar_format="{desc} |{bar}| {percentage:3.0f}%")


class Bar:
    """Shows the items of a stack that are done, or the digits that a solve has gained."""

    def __init__(self, mode: bool | str, total: int | None, tol: float) -> None:
        self._mode, self._total, self._goal = mode, total, tol / 100
        self._next = time.monotonic() + (_DELAY if mode == "auto" else 0)
        self._worst = 0.0
        self._first = 0.0  # the share of the bar that comes before the iterations
        self._bar: Any = None

    def show(self, iteration: int, residual: float) -> None:
        if max(self._worst, self._goal) < residual < math.inf:
            self._worst = residual
        share, text = 0.0, "nearmat"
        if self._total:
            share, text = iteration / self._total, f"nearmat: {iteration} of {self._total}"
        elif self._worst and 0 < residual < math.inf:
            share = math.log(self._worst / residual) / math.log(self._worst / self._goal)
            text = f"nearmat: iteration {iteration}, residual {residual:.1e}"
        self._draw(self._first + (1 - self._first) * share, text)

    def show_share(self, share: float) -> None:
        """Show how much of the work on an estimate's rows is done. That fills half of the bar."""
        self._first = 0.5
        self._draw(self._first * share, "nearmat: estimating")

    def _draw(self, share: float, text: str) -> None:
        if not self._mode or time.monotonic() < self._next:
            return
        self._next = time.monotonic() + 0.1
        if self._bar is None:
            terminal = getattr(sys.stderr, "isatty", bool)()
            if self._mode == "auto" and not (terminal or _in_notebook()):
                self._mode = False
                return
            self._bar = _open()
        self._bar.n, self._bar.desc = max(self._bar.n, min(int(100 * share), 99)), text
        self._bar.refresh()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
