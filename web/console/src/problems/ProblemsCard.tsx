import { useState } from "preact/hooks";
import { Badge } from "../parts/Badge";
import { Card } from "../parts/Card";
import { Icon } from "../parts/Icon";
import { pageOf, Pager } from "../parts/Pager";
import { Time } from "../parts/Time";
import { useStore } from "../state/store";
import { capital, count } from "../text/words";
import { AlarmView } from "./AlarmView";
import { type Problem, problems } from "./problems";

const PAGE_SIZE = 6;

export function ProblemsCard() {
  const all = useStore(problems);
  const [number, setNumber] = useState(1);

  if (!all.length) {
    return (
      <section class="all-well" aria-label="Problems">
        <Icon name="check" />
        <p role="status">
          <strong>No problems.</strong> Everything is online, and no alarm stands.
        </p>
      </section>
    );
  }

  const page = pageOf(all, number, PAGE_SIZE);
  const total = (
    <span role="status">
      <Badge tone={all[0]!.tone}>{count(all.length, "problem")}</Badge>
    </span>
  );
  return (
    <Card title="Problems" tools={total}>
      <div class="stack tight">
        <ul class="divided">
          {page.items.map(({ key, alarm, ...problem }) =>
            alarm ? <AlarmView key={key} alarm={alarm} namesTwin /> : <ProblemView key={key} {...problem} />,
          )}
        </ul>
        <Pager page={page} onTurn={setNumber} />
      </div>
    </Card>
  );
}

function ProblemView({ tone, label, text, detail, href, lastHeard }: Omit<Problem, "key">) {
  return (
    <li class="problem whole-link">
      <div>
        <div class="what">
          <Badge tone={tone}>{label}</Badge>
          <a href={href}>{text}</a>
        </div>
        {detail && <p class="hint">{capital(detail)}</p>}
        {lastHeard && (
          <p class="hint">
            Last heard from: <Time time={lastHeard} isRough />
          </p>
        )}
      </div>
      <Icon name="right" />
    </li>
  );
}
