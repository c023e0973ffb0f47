"""Take the README's picture of the worked example's report. Run it with `make example`."""

from support import ROOT
from support.browser import chromium

with chromium() as browser:
    page = browser.new_page(viewport={"width": 920, "height": 600})
    page.goto((ROOT / "reports" / "report.html").as_uri())
    first_row = page.locator("figure").first.bounding_box()
    clip = {"x": 0, "y": 0, "width": 920, "height": first_row["y"] + first_row["height"]}
    page.screenshot(path=ROOT / "docs" / "report.png", full_page=True, clip=clip)
