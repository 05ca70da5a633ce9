// Loads the webview bundle under a policy that lets nothing else run, load or connect.
import { randomBytes } from 'node:crypto';
import * as vscode from 'vscode';
import type { Page } from './webview/messages';

/** The markup holds no result. Those arrive as messages and are rendered as text nodes. */
export function loadPage(webview: vscode.Webview, extensionUri: vscode.Uri, page: Page): void {
  const root = vscode.Uri.joinPath(extensionUri, 'dist', 'webview');
  const asset = (name: string): string => webview.asWebviewUri(vscode.Uri.joinPath(root, name)).toString();
  const nonce = randomBytes(16).toString('base64');
  const policy = [
    "default-src 'none'",
    "base-uri 'none'",
    "form-action 'none'",
    `script-src 'nonce-${nonce}'`,
    `style-src ${webview.cspSource}`,
    `font-src ${webview.cspSource}`,
  ];
  webview.options = { enableScripts: true, enableForms: false, localResourceRoots: [root] };
  webview.html = `<!DOCTYPE html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta http-equiv="Content-Security-Policy" content="${policy.join('; ')}">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>Witcher</title>
    <link rel="stylesheet" href="${asset('main.css')}">
  </head>
  <body data-page="${page}">
    <script nonce="${nonce}" src="${asset('main.js')}"></script>
  </body>
</html>`;
}
