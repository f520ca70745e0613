# shellcheck shell=sh
# Copies a file with its owner, mode, access list and attributes, and checks that the copy has them.
# Node cannot read those, and no cp can be trusted to copy them. put.ts and root/edit.sh use this.

has_tool() { command -v "$1" >/dev/null; }

attributes_of() { if has_tool getfattr; then getfattr -d -m - -e hex "$1" 2>/dev/null | grep '^[a-z]' | sort; fi; }

access_of() {
  # shellcheck disable=SC2012
  ls -ldn "$1" | awk 'NR == 1 { print substr($1, 1, 10), $3, $4 }'
  attributes_of "$1"
  if has_tool getfacl; then getfacl -n "$1" 2>/dev/null | grep -v '^#'; return 0; fi
  # A Mac's ls prints the list. GNU's and uutils' mark a file that has one, and busybox's cannot tell.
  # shellcheck disable=SC2012
  if [ "$(uname)" = Darwin ]; then ls -lde "$1" | tail -n +2
  elif ! ls --version >/dev/null 2>&1 || [ "$(ls -ld "$1" | cut -c11)" = + ]; then echo "unknown for $1"
  fi
}

# same_access FILE COPY: makes the copy. Returns 1 if that fails, and 2 unless it is seen to have the file's access.
same_access() {
  cp -a "$1" "$2" && [ ! -L "$2" ] || return 1
  if has_tool chflags; then chflags nouchg,nouappnd "$2"; fi
  attributes_of "$1" | while IFS='=' read -r attribute hex; do setfattr -n "$attribute" -v "$hex" "$2"; done 2>/dev/null
  if has_tool setfacl; then getfacl -n "$1" | setfacl --set-file=- "$2"; fi 2>/dev/null
  [ "$(access_of "$1")" = "$(access_of "$2")" ] || return 2
}
