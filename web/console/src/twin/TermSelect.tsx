import { useLayoutEffect, useRef } from "preact/hooks";
import type { Term } from "./desire";

const TERMS: [Term, text: string][] = [
  ["15m", "After 15 minutes"],
  ["1h", "After 1 hour"],
  ["2h", "After 2 hours"],
  ["8h", "After 8 hours"],
  ["1d", "After 1 day"],
  ["7d", "After 7 days"],
  ["next", "When its control or rule next changes"],
  ["", "Never"],
];

/** It takes the focus, since it appears in place of the button that was pressed. */
export function TermSelect({ term, onChange }: { term: Term; onChange: (term: Term) => void }) {
  const select = useRef<HTMLSelectElement>(null);
  useLayoutEffect(() => select.current?.focus(), []);

  return (
    <label class="term">
      The next value ends
      <select ref={select} value={term} onChange={(event) => onChange(event.currentTarget.value)}>
        {TERMS.map(([value, text]) => (
          <option key={value} value={value}>
            {text}
          </option>
        ))}
      </select>
    </label>
  );
}
