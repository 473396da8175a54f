"""`python -m reference_pages` writes the pages anew."""

from reference_pages.pages import pages

for path, text in pages().items():
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, "utf-8", newline="\n")
