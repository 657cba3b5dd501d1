import { expect, test } from 'vitest';
import { judge } from '../../templates/scripts/tracking.js';

const STEPS = {
  full: { ticket_offered: 'none', session_resumed: false, marked_ticket_sent: false },
  refused: { ticket_offered: 'ordinary', session_resumed: false, marked_ticket_sent: false },
  resumed: { ticket_offered: 'ordinary', session_resumed: true, marked_ticket_sent: true },
  tls12: { ticket_offered: 'ordinary', session_resumed: true, marked_ticket_sent: false },
  marked: { ticket_offered: 'marked', session_resumed: false, marked_ticket_sent: false },
};

test.each([
  ['full resumed marked resumed marked resumed', 'prolongs'],
  ['full resumed resumed full resumed resumed', 'resumes'],
  ['full resumed resumed resumed resumed resumed', 'resumes'],
  ['full tls12 tls12 full tls12 tls12', 'resumes'],
  ['full full full full full full', 'never'],
  ['full refused refused refused refused refused', 'refused'],
  ['full', 'failed'],
])('%s is judged "%s"', (steps, outcome) => {
  expect(judge(steps.split(' ').map((name) => ({ ...STEPS[name], resumption_enabled: true })))).toBe(outcome);
});
