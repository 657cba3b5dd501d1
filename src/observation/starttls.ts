/** The protocols whose plain-text opening `--starttls` speaks. */
export const STARTTLS_PROTOCOLS = [
  'smtp',
  'imap',
  'pop3',
  'ftp',
  'ldap',
  'xmpp',
  'postgres',
  'mysql',
  'mssql',
] as const;

export type StarttlsProtocol = (typeof STARTTLS_PROTOCOLS)[number];
