import { useCallback, useMemo, useRef, useState } from "preact/hooks";
import { get } from "../api/routes";
import { Icon } from "../parts/Icon";
import { matcher, SearchBox } from "../parts/SearchBox";
import { usePolled } from "../state/requests";
import { MINUTE } from "../text/times";
import { byName, capital } from "../text/words";
import { keyOf, PRESENCE, type Series, titleOfSeries } from "./series";

export const MOST_SERIES = 12;
const MOST_OFFERED = 40;

interface Props {
  chosen: Series[];
  onChange: (chosen: Series[]) => void;
}

export function SeriesPicker({ chosen, onChange }: Props) {
  const [isAdding, setAdding] = useState(false);
  const button = useRef<HTMLButtonElement>(null);

  const drop = (series: Series) => {
    button.current?.focus();
    onChange(chosen.filter((each) => each !== series));
  };

  return (
    <div class="stack tight">
      <div class="chips" role="group" aria-label="Values to plot">
        {chosen.map((series) => {
          const title = titleOfSeries(series, true);
          return (
            <button
              key={keyOf(series)}
              type="button"
              class="chosen"
              aria-label={`Remove ${title}`}
              onClick={() => drop(series)}
            >
              {title}
              <Icon name="close" />
            </button>
          );
        })}
        <button ref={button} type="button" aria-expanded={isAdding} onClick={() => setAdding(!isAdding)}>
          <Icon name={isAdding ? "up" : "add"} />
          Add a value
        </button>
      </div>
      {isAdding && <Offers chosen={chosen} onChange={onChange} />}
    </div>
  );
}

/** All that history has, also of twins that are gone. */
function Offers({ chosen, onChange }: Props) {
  const [search, setSearch] = useState("");
  const { data, error } = usePolled(
    useCallback(() => get("/api/v1/history/series"), []),
    5 * MINUTE,
  );

  const all = useMemo(() => {
    const values = (data ?? []).filter(({ name }) => name !== PRESENCE);
    const presences = [...new Set(values.map(({ twinId }) => twinId))].map((twinId) => ({ twinId, name: PRESENCE }));
    const titled = [...values, ...presences].map((series) => ({ series, title: titleOfSeries(series, true) }));
    return titled.sort((a, b) => byName(a.title, b.title));
  }, [data]);

  const isFound = matcher(search);
  const found = all.filter(({ series, title }) => isFound(`${title} ${keyOf(series)}`.toLowerCase()));
  const isFull = chosen.length >= MOST_SERIES;

  return (
    <div class="card stack tight" role="group" aria-label="Values that history has">
      <SearchBox label="Search the values" value={search} onInput={setSearch} />
      <div class="offers">
        {found.slice(0, MOST_OFFERED).map(({ series, title }) => {
          const others = chosen.filter((each) => keyOf(each) !== keyOf(series));
          const isChosen = others.length < chosen.length;
          return (
            <label key={keyOf(series)}>
              <input
                type="checkbox"
                checked={isChosen}
                disabled={isFull && !isChosen}
                onChange={() => onChange(isChosen ? others : [...chosen, series])}
              />
              {title}
            </label>
          );
        })}
      </div>
      <p class={error ? "error" : "hint"} role="status">
        {error ? capital(error) : !data ? "Loading…" : !found.length && "No value matches."}
        {found.length > MOST_OFFERED &&
          `Search to find one of the other ${(found.length - MOST_OFFERED).toLocaleString()}. `}
        {isFull && `At most ${MOST_SERIES} are plotted at a time.`}
      </p>
    </div>
  );
}
