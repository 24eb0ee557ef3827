import sys
from pathlib import Path


def capacity(x):
    return x * float(Path("factor.txt").read_text())


if __name__ == "__main__":
    Path("result.out").write_text(f"load = {capacity(float(Path(sys.argv[1]).read_text()))}\n")
