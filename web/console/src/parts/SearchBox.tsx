import { useLayoutEffect, useRef } from "preact/hooks";
import { Icon } from "./Icon";

/** Whether `text`, in lower case, has every word of the search. */
export function matcher(search: string): (text: string) => boolean {
  const words = search.toLowerCase().split(/\s+/);
  return (text) => words.every((word) => text.includes(word));
}

interface Props {
  label: string;
  value: string;
  onInput: (value: string) => void;
}

/** The key / moves the focus here. */
export function SearchBox({ label, value, onInput }: Props) {
  const input = useRef<HTMLInputElement>(null);
  // An ordinary effect runs only after the paint, and would miss a key that is pressed at once.
  useLayoutEffect(() => {
    const press = (event: KeyboardEvent) => {
      const isTyping = event.target instanceof Element && event.target.matches("input, textarea, select");
      if (event.key !== "/" || event.ctrlKey || event.metaKey || isTyping) return;
      event.preventDefault();
      input.current?.focus();
    };
    addEventListener("keydown", press);
    return () => removeEventListener("keydown", press);
  }, []);
  return (
    <div class="search">
      <Icon name="search" />
      <input
        ref={input}
        type="search"
        aria-label={label}
        aria-keyshortcuts="/"
        placeholder={label}
        autocapitalize="off"
        spellcheck={false}
        value={value}
        onInput={(event) => onInput(event.currentTarget.value)}
      />
      <kbd aria-hidden="true">/</kbd>
    </div>
  );
}
