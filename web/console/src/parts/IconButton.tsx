import { Icon, type IconName } from "./Icon";

interface Props {
  icon: IconName;
  label: string;
  /** It keeps the keyboard's focus all the same. */
  isSpent?: boolean;
  onClick: () => void;
}

export function IconButton({ icon, label, isSpent, onClick }: Props) {
  return (
    <button
      type="button"
      class="quiet"
      aria-label={label}
      title={label}
      aria-disabled={isSpent}
      onClick={() => isSpent || onClick()}
    >
      <Icon name={icon} />
    </button>
  );
}
