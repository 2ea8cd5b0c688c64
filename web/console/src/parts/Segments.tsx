interface Props<T> {
  label: string;
  options: readonly (readonly [value: T, text: string, ...unknown[]])[];
  value: T | undefined;
  onPick: (value: T) => void;
}

/** A row of buttons, of which at most one is pressed. */
export function Segments<T>({ label, options, value, onPick }: Props<T>) {
  return (
    <div class="segments" role="group" aria-label={label}>
      {options.map(([each, text], index) => (
        <button key={index} type="button" aria-pressed={each === value} onClick={() => onPick(each)}>
          {text}
        </button>
      ))}
    </div>
  );
}
