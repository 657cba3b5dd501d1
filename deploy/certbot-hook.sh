#!/bin/sh
# A deploy hook for certbot: puts the renewed files where the mirror's user can read them, and has it reload.
set -eu

folder=${HELLO_MIRROR_FOLDER:-/etc/hello-mirror}
group=${HELLO_MIRROR_GROUP:-hello-mirror}
name=$(basename "$RENEWED_LINEAGE")

install -d -m 0750 -g "$group" "$folder"

# The first certificate keeps the plain file names. Any other has its own name in front.
[ -s "$folder/first-name" ] || printf '%s\n' "$name" >"$folder/first-name"
prefix=$name-
[ "$(cat "$folder/first-name")" != "$name" ] || prefix=

for file in fullchain.pem privkey.pem; do
  install -m 0640 -g "$group" "$RENEWED_LINEAGE/$file" "$folder/$prefix$file"
done

# The first certificate comes before the service runs.
if systemctl is-active --quiet hello-mirror; then
  systemctl reload hello-mirror
fi
