"""Makes the README's screenshot and animation from a real run: `make pictures`."""

import io
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect

from tests.explorer.browsing import Tab, chromium, pinvit_serve

FOLDER = Path(__file__).parent
WIDTH = 1024


def picture(tab: Tab) -> Image.Image:
    """The window, once it has come to rest."""
    tab.page.mouse.move(700, 20)
    tab.page.wait_for_timeout(1000)
    return Image.open(io.BytesIO(tab.page.screenshot())).convert("RGB")


def stepped_run(tab: Tab) -> list[Image.Image]:
    """A run taken step by step, since a screenshot takes longer than a step."""
    frames = []
    while True:
        tab.step()
        if finished := "Converged" in tab.page.evaluate("headline()"):
            tab.data("levels-transitions", "strength")  # the last thing to arrive
        frames.append(picture(tab))
        if finished:
            return frames


def main() -> None:
    with pinvit_serve() as server, chromium() as browser:
        tab = Tab(browser, server.url)
        expect(tab.status).to_contain_text("Converged")
        frames = stepped_run(tab)  # the first run shared the cores with the browser's start
    frames[-1].save(FOLDER / "screenshot.png", optimize=True)
    size = (WIDTH, WIDTH * frames[0].height // frames[0].width)
    frames = [frame.resize(size, Image.Resampling.LANCZOS) for frame in frames]
    # With one palette for all frames, the file holds only what changes.
    palette = frames[-1].quantize(255, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [700] * len(rest) + [3500]
    first.save(FOLDER / "run.gif", save_all=True, append_images=rest, duration=durations, loop=0)


if __name__ == "__main__":
    main()
