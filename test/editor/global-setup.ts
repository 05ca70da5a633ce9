// Packages and installs the extension once for all the editor tests.
import type { TestProject } from 'vitest/node';
import { installExtension, type Installation } from './host/install';

declare module 'vitest' {
  export interface ProvidedContext {
    installation: Installation;
  }
}

export default function setup(project: TestProject): () => void {
  const { installation, remove } = installExtension();
  project.provide('installation', installation);
  return remove;
}
