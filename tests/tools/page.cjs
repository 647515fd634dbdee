// Usage: node page.cjs CHECK FILE. Opens a report in the Chromium on PATH, and runs one of the checks below.
const assert = require("node:assert/strict");
const { execSync } = require("node:child_process");
const { pathToFileURL } = require("node:url");
const { chromium } = require("playwright-core");

const titles = (page) => page.locator(".test > summary .title").allTextContents();
const focused = (page) => page.evaluate(() => document.activeElement.querySelector(".title").textContent);
const background = (page) => page.evaluate(() => getComputedStyle(document.body).backgroundColor);

const checks = {
  async mixed(page) {
    assert.equal(await page.textContent("#verdict"), "Failed");
    assert.deepEqual(await page.locator("#filters b").allTextContents(), ["8", "3", "2", "1", "2", "1", "0"]);
    const failure = page.locator(".test.failed").first();
    assert.equal(await failure.locator(".diff .passed").textContent(), "+    total: 4,");
    assert.match(await failure.locator("[data-line].failed").textContent(), /assert_eq!/);
    assert.match(await failure.textContent(), /looking at the cart/);

    await page.click("#filters .flaky");
    assert.deepEqual(await titles(page), ["settles"]);
    await page.keyboard.press("Escape");
    await page.keyboard.press("/");
    await page.keyboard.type("shelf TEA");
    assert.deepEqual(await titles(page), ["holds tea"]);
    for (const key of ["ArrowDown", "ArrowDown", "Enter"]) await page.keyboard.press(key);
    assert.equal(await focused(page), "holds tea");
    const link = await page.locator(".test[open] a").evaluate((anchor) => anchor.href);
    await page.goto("about:blank");
    await page.goto(link);
    assert.equal(await focused(page), "holds tea");

    await page.click("#slowest a");
    await page.waitForFunction((old) => location.href !== old && document.querySelector(".linked[open]"), link);
    const light = await background(page);
    await page.emulateMedia({ colorScheme: "dark" });
    assert.notEqual(await background(page), light);
    await page.click("#theme");
    assert.equal(await background(page), light);
  },

  async hostile(page) {
    await page.locator(".test").evaluateAll((tests) => tests.forEach((test) => (test.open = true)));
    await page.waitForFunction(() => document.querySelectorAll(".test > div").length === 39);
    assert.ok((await titles(page)).includes("</script><script>window.hacked=1</script>"));
    assert.deepEqual(await page.evaluate(() => [window.hacked, document.images.length, document.scripts.length]), [undefined, 0, 2]);
  },

  async many(page) {
    assert.equal(await page.textContent("#filters .all b"), "10000");
    assert.ok((await page.locator("summary").count()) < 1000, "only a part is drawn");
    assert.ok(await page.locator(".test.failed[open]").isVisible());
    await page.fill("#search", "nothing like it");
    assert.equal(await page.textContent("#matches"), "0 of 10000 match");
  },

  async watched(page) {
    assert.equal(await page.textContent("#verdict"), "Passed");
    await page.fill("#search", "cat.");
    console.log("open");
    await page.locator("#verdict", { hasText: "Failed" }).waitFor();
    assert.deepEqual(await titles(page), ["cat.one", "cat.two", "cat.three"]);
  },
};

async function main([check, file]) {
  const executablePath = execSync("command -v chromium || command -v chromium-browser", { encoding: "utf8" }).trim();
  const browser = await chromium.launch({ executablePath });
  try {
    const page = await browser.newPage();
    page.setDefaultTimeout(120000);
    const problems = [];
    page.on("pageerror", (error) => problems.push(error.message));
    page.on("request", (request) => /^(file|data):/.test(request.url()) || problems.push(request.url()));
    await page.goto(pathToFileURL(file).href);
    await checks[check](page);
    assert.deepEqual(problems, []);
  } finally {
    await browser.close();
  }
}

main(process.argv.slice(2));
