// VS Code's window as a user meets it. Its selectors are all here.
import type { Frame, Locator, Page } from 'playwright-core';

export class Workbench {
  constructor(readonly page: Page) {}

  get errorSquiggles(): Locator {
    return this.page.locator('.editor-instance .squiggly-error');
  }

  /** The replay's highlight is the only decoration that an extension makes here. */
  get stepHighlight(): Locator {
    return this.page.locator('.view-overlays [class*=TextEditorDecorationType]');
  }

  get sideBar(): Locator {
    return this.page.locator('.part.sidebar');
  }

  get activityBarItem(): Locator {
    return this.page.locator('.activitybar .action-item:has(> a[aria-label^="Witcher"])');
  }

  get terminal(): Locator {
    return this.page.locator('.terminal-wrapper.active .xterm-rows');
  }

  get quickInput(): Locator {
    return this.page.locator('.quick-input-widget .quick-input-box input');
  }

  status(text: string | RegExp): Locator {
    return this.page.locator('.statusbar-item').filter({ hasText: text });
  }

  notification(text: string | RegExp): Locator {
    return this.page.locator('.notification-toast').filter({ hasText: text });
  }

  tab(name: string | RegExp): Locator {
    return this.page.locator('.tabs-container .tab').filter({ hasText: name });
  }

  welcomeButton(name: string): Locator {
    return this.sideBar.locator('.welcome-view-content').getByRole('button', { name });
  }

  row(name: string | RegExp): Locator {
    return this.sideBar.getByRole('treeitem', { name });
  }

  /** VS Code drops the request, and says that there are none, if the cursor has only just moved. */
  async openQuickFixes(): Promise<void> {
    const answer = this.page.locator('.action-widget, .monaco-editor-overlaymessage');
    await answer.waitFor({ state: 'detached' });
    await this.page.keyboard.press('Control+Period');
    await answer.waitFor();
  }

  codeAction(title: RegExp): Locator {
    return this.page.locator('.action-widget .monaco-list-row.action .title').filter({ hasText: title });
  }

  /** A row of the panel that previews an edit. */
  previewedChange(text: string): Locator {
    return this.page.locator('.bulk-edit-panel .monaco-list-row').filter({ hasText: text });
  }

  async applyPreview(): Promise<void> {
    await this.page.locator('.bulk-edit-panel').getByRole('button', { name: 'Apply' }).click();
    await this.page.locator('.bulk-edit-panel').waitFor({ state: 'hidden' });
  }

  /** A line of an open editor, if it is scrolled into view. */
  line(text: string): Locator {
    const literal = text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&').replaceAll(' ', '\\s');
    return this.page.locator('.editor-instance .view-line').filter({ hasText: new RegExp(literal) });
  }

  /** What is drawn on a line, or in the gap just above it, of the elements that `overlay` finds. */
  private async near(line: Locator, overlay: Locator, where: 'on' | 'above'): Promise<Locator | undefined> {
    const box = await line.first().boundingBox();
    const middles = await overlay.evaluateAll((elements) =>
      elements.map((element) => element.getBoundingClientRect()).map(({ y, height }) => y + height / 2),
    );
    const top = box ? box.y - (where === 'above' ? box.height : 0) : NaN;
    const index = middles.findIndex((middle) => middle >= top && middle < top + (box?.height ?? 0));
    return index < 0 ? undefined : overlay.nth(index);
  }

  async hasSquiggle(text: string): Promise<boolean> {
    return (await this.near(this.line(text), this.errorSquiggles, 'on')) !== undefined;
  }

  async isHighlighted(text: string): Promise<boolean> {
    return (await this.near(this.line(text), this.stepHighlight, 'on')) !== undefined;
  }

  /** Pastes over all of the focused editor's text. Typed, it would be indented and its brackets closed. */
  async replaceText(text: string): Promise<void> {
    await this.page.context().grantPermissions(['clipboard-read', 'clipboard-write']);
    await this.page.evaluate((copied) => navigator.clipboard.writeText(copied), text);
    await this.page.keyboard.press('Control+A');
    await this.page.keyboard.press('Control+V');
    await this.page.locator('.tabs-container .tab.dirty').waitFor();
  }

  /** Fills in the input box that has this title. */
  async answer(title: string, text: string): Promise<void> {
    await this.page.locator('.quick-input-title').getByText(title).waitFor();
    await this.quickInput.fill(text);
    await this.page.keyboard.press('Enter');
    await this.quickInput.waitFor({ state: 'hidden' });
  }

  /** Takes the path that a save dialog proposes. The dialog ignores OK until it has listed `neighbour`'s folder. */
  async acceptFileDialog(neighbour: string): Promise<string> {
    const dialog = this.page.locator('.quick-input-widget');
    await dialog.locator('.quick-input-list').getByText(neighbour).waitFor();
    await dialog.locator('.monaco-progress-container.active').waitFor({ state: 'detached' });
    const file = await this.quickInput.inputValue();
    await dialog.getByRole('button', { name: 'OK' }).click();
    return file;
  }

  async clickLens(title: string, line: Locator): Promise<void> {
    // Lenses are not refreshed, and so cannot be clicked, until the editor has the focus.
    await line.first().click();
    const lenses = this.page.locator('.codelens-decoration a').filter({ hasText: title });
    await (await this.until(() => this.near(line, lenses, 'above'))).click();
  }

  async run(command: string): Promise<void> {
    await this.page.locator('.command-center-center').first().click();
    await this.pick(command, '>');
  }

  /** Chooses an entry of the list that is open. */
  async pick(label: string, prefix = ''): Promise<void> {
    await this.quickInput.fill(prefix + label);
    const has = this.page.getByText(label, { exact: true });
    await this.page.locator('.quick-input-list .monaco-list-row').filter({ has }).first().click();
  }

  async expand(row: Locator): Promise<void> {
    if ((await row.getAttribute('aria-expanded')) === 'false') await row.locator('.monaco-tl-twistie').click();
  }

  async clickInline(row: Locator, action: string): Promise<void> {
    await row.hover();
    await row.getByRole('button', { name: action }).click();
  }

  async goToLine(line: number): Promise<void> {
    await this.page.locator('.command-center-center').first().click();
    await this.quickInput.fill(`:${line}`);
    await this.page.locator('.quick-input-list').getByText(`Go to line ${line}`).waitFor();
    await this.page.keyboard.press('Enter');
    await this.status(`Ln ${line},`).waitFor();
  }

  async showWitcher(): Promise<void> {
    await this.activityBarItem.click();
    await this.sideBar.getByRole('heading', { name: /^Witcher/ }).waitFor();
  }

  /** The document of a webview, once it has rendered. */
  webview(name: 'replay' | 'statistics'): Promise<Frame> {
    return this.until(async () => {
      for (const frame of this.page.frames()) {
        // VS Code swaps a webview's frames as it loads, so one may be gone by the time that it is asked.
        const found = await frame
          .locator(`main.${name} section`)
          .count()
          .catch(() => 0);
        if (found > 0) return frame;
      }
      return undefined;
    });
  }

  /** Asks again on each frame that the window draws. The test's own time limit ends a wait that never would. */
  async until<T>(find: () => Promise<T | undefined>): Promise<T> {
    for (;;) {
      const found = await find();
      if (found !== undefined) return found;
      await this.page.evaluate('new Promise((drawn) => requestAnimationFrame(drawn))');
    }
  }
}
