"""The review page, worked with mouse and keys as a person does."""

from playwright.sync_api import expect

_ON_SCREEN = """async (position) => {
    const [x, y] = (await import("./js/camera.js")).projector().toScreen(position);
    const { left, top } = document.getElementById("viewer").getBoundingClientRect();
    return [left + x, top + y];
}"""
_MARK = """async (index) => {
    const { currentPose } = await import("./js/pose.js");
    const [x, y] = (await import("./js/viewer.js")).marksOf(currentPose())[index];
    const { left, top } = document.getElementById("viewer").getBoundingClientRect();
    return [left + x, top + y];
}"""
_POSE = "async () => (await import('./js/pose.js')).currentPose().map((point) => point.position)"
_SETTLED = """async () => {
    const { state, pendingEdits } = await import("./js/state.js");
    const { reshow } = await import("./js/navigation.js");
    const pause = () => new Promise((resolve) => setTimeout(resolve, 5));
    while (pendingEdits().length) await pause();
    const version = async () => (await (await fetch("api/status")).json()).version;
    while ((await version()) !== state.status?.version) await pause();
    await reshow();
}"""


class Tab:
    def __init__(self, page, url):
        self.page = page
        page.goto(url)
        expect(page.locator("#viewer[data-frame]")).to_be_attached()

    def expect(self, selector):
        return expect(self.page.locator(selector))

    def button(self, name):
        return self.page.get_by_role("button", name=name).last

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    @property
    def frame(self):
        return int(self.page.locator("#viewer").get_attribute("data-frame"))

    @property
    def positions(self):
        return self.page.evaluate(_POSE)

    def go_to(self, frame):
        self.expect("dialog").to_have_count(0)  # One that is still saving would take the keys.
        self.press("g")
        self.page.keyboard.type(f"{frame}\n")
        self.expect_frame(frame)

    def expect_frame(self, frame):
        self.expect("#viewer").to_have_attribute("data-frame", str(frame))

    def verify(self, key="Shift+V"):
        """Press the key once the frame has been on screen for long enough."""
        self.next_draw()
        self.expect("[data-command=verifyAndNext]").to_be_enabled()
        self.press(key)

    def go_on(self):
        before = self.frame
        self.verify("Enter")
        self.expect("#viewer").not_to_have_attribute("data-frame", str(before))

    def click(self, position, **options):
        self.page.mouse.click(*self.page.evaluate(_ON_SCREEN, list(position)), **options)

    def hover(self, position):
        self.page.mouse.move(*self.page.evaluate(_ON_SCREEN, list(position)))

    def drag(self, start, end):
        self.page.mouse.move(*self.page.evaluate(_ON_SCREEN, list(start)))
        self.page.mouse.down()
        self.page.mouse.move(*self.page.evaluate(_ON_SCREEN, list(end)), steps=3)
        self.page.mouse.up()

    def row(self, index):
        return self.page.locator("#point-rows button").nth(index)

    def mark(self, index):
        """Return where on the page this point's mark is."""
        return self.page.evaluate(_MARK, index)

    def next_draw(self):
        self.page.evaluate("() => new Promise(requestAnimationFrame)")

    def wait_until_saved(self):
        self.next_draw()
        self.expect("#saved").to_have_text("Saved")

    def settle(self):
        """Wait until every edit is answered, and the screen shows what the server now has."""
        self.page.evaluate(_SETTLED)
