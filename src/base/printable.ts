/** Names come from users' files. Their control characters must not steer a terminal, or vanish from a page. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, '\uFFFD');
}
