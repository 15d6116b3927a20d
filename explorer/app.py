"""The dashboard, for `panel serve explorer/app.py`. `python explorer/app.py` is the same as `pinvit serve`."""

import sys

if __name__ == "__main__":
    try:
        from explorer.cli import main
    except ModuleNotFoundError as error:
        sys.exit(f"This Python lacks {error.name}. Run `python start.py`, which sets everything up.")
    sys.exit(main(["serve", *sys.argv[1:]]))
elif __name__.startswith("bokeh"):  # the name under which a server runs this file, once for each browser tab
    from explorer.views.page import create_page

    create_page().servable()
