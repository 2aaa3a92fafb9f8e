"""The progress bar."""

from typing import Any

from .._input.parameters import check_int


class Progress:
    """Shows items, round and value, and how far the current piece of work is."""

    def __init__(self, verbose: int) -> None:
        if not isinstance(verbose, bool):
            check_int("verbose", verbose, 0)
        self.shown = bool(verbose)
        self._bar: Any = None
        self._standing = "set-up"

    def start(self, total: int, unit: str = "items") -> None:
        if self.shown:
            from tqdm import tqdm

            self._bar = tqdm(
                total=total,
                unit=unit,
                desc="Selecting",
                postfix=self._standing,
                miniters=0,
                bar_format="{l_bar}{bar}| {n}/{total} {unit} [{elapsed}{postfix}]",
            )

    def tick(self, done: int, total: int) -> None:
        self._show(f"{self._standing}, task {done}/{total}", 0)

    def advance(self, count: int) -> None:
        self._standing = ""
        self._show(self._standing, count)

    def end_round(self, number: int, n_selected: int, value: float) -> None:
        if self._bar is not None:
            self._standing = f"round={number}, value={value:.6g}"
            self._show(self._standing, n_selected - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._show(self._standing, 0)
            self._bar.close()

    def _show(self, text: str, new_items: int) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(text, refresh=False)
            self._bar.update(new_items)
