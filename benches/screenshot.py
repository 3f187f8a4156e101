"""Captures the real console as a PNG. With no arguments it remakes the README's picture.

It needs pyte, Pillow and the DejaVu fonts.
"""

import argparse
import os
import tempfile

from console import Console
from PIL import Image, ImageColor, ImageDraw, ImageFont
from pyte import Screen

CELL = (10, 20)
# The terminal's own colours, as pyte names them: for a dark background, then a light one.
COLOURS = {
    "default": ("#d8dee9", "#24292f"),
    "background": ("#1b1e24", "#ffffff"),
    "cyan": ("#56b6c2", "#007a87"),
    "red": ("#e06c75", "#cf222e"),
    "green": ("#98c379", "#116329"),
    "magenta": ("#c678dd", "#8250df"),
    "brightblue": ("#61afef", "#0969da"),
}
XTERM = {"00cdcd": "cyan", "cd0000": "red", "00cd00": "green", "cd00cd": "magenta"}
XTERM["5c5cff"] = "brightblue"


def render(screen: Screen, light: bool) -> Image.Image:
    def colour(name: str) -> tuple[int, ...]:
        name = XTERM.get(name, name)
        return ImageColor.getrgb(COLOURS[name][light] if name in COLOURS else f"#{name}")

    size = (CELL[0] * (screen.columns + 2), CELL[1] * (screen.lines + 1))
    image = Image.new("RGB", size, colour("background"))
    canvas = ImageDraw.Draw(image)
    faces = ("DejaVuSansMono.ttf", "DejaVuSansMono-Bold.ttf", "DejaVuSans.ttf")
    plain, bold, braille = (ImageFont.truetype(face, 16.6) for face in faces)
    for y in range(screen.lines):
        for x, cell in screen.buffer[y].items():
            ink, paper = colour(cell.fg), colour("background")
            left, top = CELL[0] * (x + 1), CELL[1] * y + CELL[1] // 2
            if cell.italics:
                ink = tuple((3 * a + 2 * b) // 5 for a, b in zip(ink, paper, strict=True))
            if cell.reverse:
                canvas.rectangle((left, top, left + CELL[0], top + CELL[1] - 1), ink)
                ink = paper
            font = braille if "\u2800" <= cell.data <= "\u28ff" else bold if cell.bold else plain
            canvas.text((left, top), cell.data, ink, font)
    return image


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mad", default="target/release/mad")
    parser.add_argument("--out", default="assets/screenshot.png")
    parser.add_argument("--keys", default="eee:6180\r", help="pressed one at a time")
    parser.add_argument("--size", type=int, nargs=2, default=(150, 38))
    parser.add_argument("--light", action="store_true")
    args, for_mad = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as home:
        env = {**os.environ, **{f"XDG_{kind}_HOME": home for kind in ("DATA", "CONFIG", "CACHE")}}
        console = Console([args.mad, *(for_mad or ["--demo"])], env, tuple(args.size))
        console.wait_for("main cause")
        console.type(args.keys)
        render(console.screen, args.light).quantize(128).save(args.out, optimize=True)
        console.close()


if __name__ == "__main__":
    main()
