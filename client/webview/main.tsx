// The entry point of both webviews. The page's markup says which one this is.
import '@vscode/codicons/dist/codicon.css';
import './base.css';
import { render } from 'preact';
import { ReplayPage } from './replay/page';
import { StatisticsPage } from './statistics/page';

render(document.body.dataset.page === 'replay' ? <ReplayPage /> : <StatisticsPage />, document.body);
