import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { useIsLive } from "../state/requests";
import { useIsReadOnly } from "../state/site";

interface Props {
  label: string;
  /** Tells what will happen. */
  question: string;
  isBusy: boolean;
  onConfirm: () => void;
}

/** A button that asks before it acts. A read-only token gets none. */
export function ConfirmButton({ label, question, isBusy, onConfirm }: Props) {
  const [isLive, isReadOnly] = [useIsLive(), useIsReadOnly()];
  const [isAsking, setAsking] = useState(false);
  const button = useRef<HTMLButtonElement>(null);
  const cancel = useRef<HTMLButtonElement>(null);

  // A second press of Enter must not confirm.
  useLayoutEffect(() => cancel.current?.focus(), [isAsking]);

  const close = () => {
    setAsking(false);
    button.current?.focus();
  };
  const confirm = () => {
    close();
    onConfirm();
  };

  if (isReadOnly) return null;
  return (
    <div class="confirm">
      <button
        ref={button}
        type="button"
        disabled={!isLive}
        aria-busy={isBusy}
        aria-expanded={isAsking}
        onClick={() => setAsking(true)}
      >
        {label}
      </button>
      {isAsking && (
        <div class="row" role="group" aria-label={question} onKeyDown={(event) => event.key === "Escape" && close()}>
          <p>{question}</p>
          <button type="button" class="primary" disabled={!isLive} onClick={confirm}>
            Confirm
          </button>
          <button ref={cancel} type="button" onClick={close}>
            Cancel
          </button>
        </div>
      )}
    </div>
  );
}
