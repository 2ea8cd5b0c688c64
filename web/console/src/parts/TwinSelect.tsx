import { useMemo } from "preact/hooks";
import { useStore } from "../state/store";
import { roster } from "../state/twins";
import { byName } from "../text/words";
import { nameOf } from "../twin/facts";

/** Narrows a page to one twin. The empty text is all of them. */
export function TwinSelect({ value, onPick }: { value: string; onPick: (id: string) => void }) {
  const all = useStore(roster);

  const options = useMemo(() => {
    const names = new Map(all.map((twin) => [twin.id, nameOf(twin)]));
    if (value && !names.has(value)) names.set(value, value);

    return [...names]
      .sort(([, a], [, b]) => byName(a, b))
      .map(([id, name]) => (
        <option key={id} value={id}>
          {name}
        </option>
      ));
  }, [all, value]);

  return (
    <select
      class="twin-select"
      aria-label="Filter by twin"
      value={value}
      onChange={(event) => onPick(event.currentTarget.value)}
    >
      <option value="">The whole site</option>
      {options}
    </select>
  );
}
