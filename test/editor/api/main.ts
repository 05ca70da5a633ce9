// The module that VS Code loads as its `extensionTestsPath`.
import Mocha from 'mocha';
import { defineTests } from './suite';

export async function run(): Promise<void> {
  // The limit only ends a test that hangs.
  const mocha = new Mocha({ timeout: 120_000, color: false, failZero: true });
  defineTests((title, body) => mocha.suite.addTest(new Mocha.Test(title, body)));
  const failures = await new Promise<number>((resolve) => mocha.run(resolve));
  if (failures > 0) throw new Error(`${failures} of the API tests failed`);
}
