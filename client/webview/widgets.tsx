// The small parts that the pages are made of.
import type { ComponentChildren, VNode } from 'preact';
import type { Location } from '../../server/protocol';
import { shortPlace, type Phrase } from '../wording';
import { send } from './host';

export function classes(...names: (string | false | undefined)[]): string {
  return names.filter(Boolean).join(' ');
}

export function Icon({ name }: { name: string }): VNode {
  return <span class={`codicon codicon-${name}`} aria-hidden="true" />;
}

interface ButtonProps {
  icon?: string;
  label: string;
  /** The tooltip, where the label needs one. */
  hint?: string;
  iconOnly?: boolean;
  disabled?: boolean;
  onClick: () => void;
}

/** A disabled button stays focusable, so that the keyboard's place is not lost when pressing one disables it. */
export function Button({ icon, label, hint, iconOnly, disabled, onClick }: ButtonProps): VNode {
  return (
    <button
      type="button"
      class={iconOnly ? 'icon-button' : 'button'}
      title={hint ?? (iconOnly ? label : undefined)}
      aria-label={label}
      aria-disabled={disabled}
      onClick={() => disabled || onClick()}
    >
      {icon && <Icon name={icon} />}
      {!iconOnly && label}
    </button>
  );
}

export function Link({
  children,
  title,
  onClick,
}: {
  children: ComponentChildren;
  title?: string;
  onClick: () => void;
}): VNode {
  return (
    <button type="button" class="link" title={title} onClick={onClick}>
      {children}
    </button>
  );
}

export function SourceLink({ location }: { location: Location }): VNode {
  return (
    <Link title={`Go to ${location.file}:${location.line}`} onClick={() => send({ type: 'reveal', location })}>
      {shortPlace(location)}
    </Link>
  );
}

export function PhraseText({ phrase }: { phrase: Phrase }): VNode {
  return <>{phrase.map((part) => (typeof part === 'string' ? part : <code>{part.code}</code>))}</>;
}

/** The engine's sentences, in which source expressions stand in backticks. */
export function Prose({ text }: { text: string }): VNode {
  return <PhraseText phrase={text.split('`').map((part, index) => (index % 2 === 1 ? { code: part } : part))} />;
}

interface SectionProps {
  title: string;
  note?: ComponentChildren;
  tools?: ComponentChildren;
  children: ComponentChildren;
}

export function Section({ title, note, tools, children }: SectionProps): VNode {
  return (
    <section aria-label={title}>
      <div class="section-head">
        <h2>{title}</h2>
        <span class="muted section-note">{note}</span>
        {tools && <div class="tools">{tools}</div>}
      </div>
      {children}
    </section>
  );
}

export function Notice({
  icon,
  children,
}: {
  icon: 'info' | 'warning' | 'lightbulb';
  children: ComponentChildren;
}): VNode {
  return (
    <p class={`notice ${icon}`}>
      <Icon name={icon} />
      <span>{children}</span>
    </p>
  );
}
