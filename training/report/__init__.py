"""One self-contained HTML page about a training run or a device. It needs no PyTorch."""

from training.report.page import write_report

__all__ = ["write_report"]
