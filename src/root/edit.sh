# shellcheck shell=sh disable=SC2015
# Edits one file as root, where root has no Node to run core/edit/engine.ts. It takes the same steps,
# and keeps the same history of earlier versions. Start reading at `edit`, near the end.
#
# server/launchers/unix/edit-script.ts passes this text to `sh -c`, without its comment lines. It puts
# core/edit/same-access.sh and validator-reads.sh before it, which define the functions of those names.
# It must work in any POSIX shell.
#
# Arguments: ACTION FILE KEY BEFORE:AFTER MODE OWNER LENGTHS IS_SECRET [WHEN:VALIDATOR]...
#   ACTION          write, replace or undo
#   KEY             the name of the file's history directory
#   BEFORE:AFTER    the digests that the old and the new content must have. Each may be "any".
#   MODE OWNER      what the file gets if it is new
#   LENGTHS         for replace: the sizes of the four texts on stdin
#   IS_SECRET       1 if the agent cannot read the file, and otherwise 0
#   WHEN:VALIDATOR  a shell command that must accept the edit. With "before" it checks a draft, and
#                   with "after" the file itself.
# stdin is the content for "write". For "replace" it is the old text and the new, then both with CRLF.
# The last line of stdout is the report: "changed" and its details, or the name of a failure.
# stderr has what the validators printed.
#
# In the history, each earlier version is a file named NUMBER.DIGEST, after the content that replaced
# it. If the name ends in ".absent", there was no file, and it holds the first directory made for it.
# $work/old and $work/new are the two contents of this edit. A missing one stands for "no file".
action=$1 file=$2 key=$3 expected=$4 mode=$5 owner=$6 lengths=$7 is_secret=$8 host_locale=${LC_ALL-}
shift 8
export LC_ALL=C PATH=/usr/sbin:/usr/bin:/sbin:/bin:/run/current-system/sw/bin
edits=/var/lib/sudo39/edits
history=$edits/$key stage=${file%/*}/.sudo39-edit-$key
# `version` names the file's earlier content in the history, from the moment that the file may change.
work='' version='' validation=none

# digest PATH: prints its SHA-256, or "absent".
digest() { if [ -e "$1" ]; then { sha256sum || shasum -a 256; } <"$1" 2>/dev/null | cut -c1-64; else echo absent; fi; }
# holds DIGEST: whether the edited file has that content now.
holds() { [ "$(digest "$file")" = "$1" ]; }
size() { if [ -e "$1" ]; then wc -c <"$1" | tr -d ' '; else echo 0; fi; }
# tell WORD...: prints a line for the server. It does so in a subshell, since bash 3.2 keeps what it
# failed to write, and adds it to the next $(...).
tell() { (printf '\n%s\n' "$*") 2>/dev/null; }
# Whether to go on: the outer shell has not been stopped, and the server still reads our output.
is_wanted() { kill -0 $$ 2>/dev/null && tell .; }

# finish STATUS [DETAIL]...: passes on what the validators printed, cleans up, reports and exits.
finish() {
  if [ -s "$work/said" ]; then
    # A validator may quote a file that the agent cannot read. So each stretch of four or more characters
    # in a secret file becomes a pattern, and output lines that hold one are dropped. "no such line"
    # keeps the list of patterns from being empty.
    { echo 'no such line'; [ "$is_secret" = 0 ] || { cat "$work/old"; echo; cat "$work/new"; } 2>/dev/null; } |
      tr -d '\000' >"$work/text" &&
      { tr -c ' -~' '\n' <"$work/text"; echo; tr '\001-\037' '\n' <"$work/text"; } |
      sed 's/^ *//; s/ *$//' | grep -a '....' >"$work/secrets" &&
      tr -d '\000' <"$work/said" | grep -a -v -F -f "$work/secrets" | head -c 65536 >&2
  fi
  rm -rf "$work"
  tell "$@"
  if [ "$1" = changed ]; then exit 0; else exit 1; fi
}

# born PID: prints when a living process started, which tells it from a later one with the same id.
born() {
  if [ -r /proc/self/stat ]; then
    sed 's/.*) //' "/proc/$1/stat" | awk '$1 != "Z" { print $20 }' | grep . && cat /proc/sys/kernel/random/boot_id
  else ps -o lstart= -p "$1"
  fi 2>/dev/null | tr -dc '0-9A-Za-z'
}

# Takes the file's lock, or returns 1. Each edit makes its own directory, lock.PID.START_TIME.COUNT, and
# only then checks for others, so two never both win. A dead process's lock is removed.
# The lock is also this edit's working directory, $work.
lock() {
  mkdir "$work" || finish write_failed
  for other in "$history"/lock.*; do
    holder=${other##*/lock.}
    birth=${holder#*.}
    if [ "$other" = "$work" ]; then continue
    elif [ "$(born "${holder%%.*}")" = "${birth%.*}" ]; then rmdir "$work"; return 1
    else rm -rf "$other"
    fi
  done
}

# is_later VERSION OTHER: compares two versions by their times, and then by their numbers.
# shellcheck disable=SC3013
is_later() { [ "$1" -nt "$2" ] || { [ ! "$2" -nt "$1" ] && [ "${1%%.*}" -gt "${2%%.*}" ]; }; }

# versions DIGEST: goes through the versions that this content replaced, or all if DIGEST is empty.
# Sets `count`, `highest` (the highest number), and `oldest` and `newest` (names).
versions() {
  count=0 highest=0 oldest='' newest=''
  for each in [0-9]*."$1"*; do
    [ -e "$each" ] || continue
    count=$((count + 1))
    [ "${each%%.*}" -le "$highest" ] || highest=${each%%.*}
    if [ -z "$newest" ] || is_later "$each" "$newest"; then newest=$each; fi
    if [ -z "$oldest" ] || is_later "$oldest" "$each"; then oldest=$each; fi
  done
}

# Whether the file is the source of a bind mount in any namespace. core/host/bind-mounts.ts says why that matters.
is_mounted_alone() {
  [ -r /proc/self/mountinfo ] || return 1
  # The id of the mount that the file is on.
  mount_id=$(awk '$1 == "mnt_id:" { print $2 }' /proc/self/fdinfo/0 <"$file")
  # As the kernel spells a path in its tables.
  escaped=$(printf %s "$file" | sed 's/\\/\\134/g; s/ /\\040/g')
  # "DEVICE PATH_IN_ITS_FILE_SYSTEM", which is how mountinfo would name the file as a mount's source.
  as_source=$(escaped=$escaped awk -v id="$mount_id" '$1 == id {
    print $3 " " ($4 == "/" ? "" : $4) substr(ENVIRON["escaped"], $5 == "/" ? 1 : length($5) + 1) }' /proc/self/mountinfo)
  [ -n "$as_source" ] && printf '%s\n' /proc/[0-9]*/mountinfo | xargs cat 2>/dev/null | grep -aqF " $as_source /"
}

# renew CONTENT DIGEST: replaces the file in one step, by renaming a copy of the file CONTENT over it.
# Returns 1 on a failure, and 3 if the file no longer has DIGEST. Returns 2 if it must be written in
# place: it has hard links, is mounted somewhere, or has access rights that cannot be copied.
renew() {
  rm -rf "$stage" && mkdir -m 700 "$stage" || return 1
  if [ -e "$file" ]; then
    [ -z "$(find "$file" -links +1)" ] && ! is_mounted_alone || return 2
    same_access "$file" "$stage/new" || return
  elif [ -e "$work/old" ]; then same_access "$work/old" "$stage/new" || [ $? = 2 ] || return 1
  else true >"$stage/new" && chown "$owner" "$stage/new" && chmod "$mode" "$stage/new" || return 1
  fi
  cat "$1" >"$stage/new" || return 1
  sync "$stage/new" 2>/dev/null
  holds "$2" || return 3
  if [ -e "$file" ]; then mv -f "$stage/new" "$file" 2>/dev/null || return 2
  else mv "$stage/new" "$file" && { restorecon "$file" 2>/dev/null || true; }
  fi
}

# put CONTENT PRESENT DIGEST: gives the file the content of the file CONTENT, or deletes it if there is
# none. PRESENT is a copy of what it holds now, with DIGEST, and is written back after a failed write.
# Returns 1 on a failure, and 3 if someone else has changed the file.
put() {
  result=2
  [ ! -e "$1" ] || { renew "$1" "$3"; result=$?; }
  rm -rf "$stage"
  [ "$result" = 2 ] || return "$result"
  holds "$3" || return 3
  [ -e "$1" ] || { rm -f "$file"; return; }
  { cat "$1" >"$file"; } && return
  holds "$3" || cat "$2" >"$file" || finish broken "$version"
  return 1
}

# Puts the old content back. Ends with "overtaken" if someone else has changed the file since, and with
# "broken" if it cannot be written. Both name the version in the history that has the old content.
restore() {
  holds "$before" || put "$work/old" "$work/new" "$after" && return
  holds "$after" || finish overtaken "$version"
  # On a full disk there may be room for the old version, but not for both.
  { [ -e "$work/old" ] && cat "$work/old" >"$file"; } || finish broken "$version"
}

# Puts the new content in place, or ends the edit.
place() {
  put "$work/new" "$work/old" "$before" && return
  [ $? = 3 ] || fail write_failed
  [ "$action" = undo ] || rm -f "$version"
  finish file_changed
}

# unmake TOP: removes the file's directories up to that one, as far as they are empty.
unmake() {
  directory=${file%/*}
  while [ -n "$1" ] && [ ${#directory} -ge ${#1} ] && rmdir "$directory" 2>/dev/null; do directory=${directory%/*}; done
}

# fail STATUS: takes back whatever this edit has done, and ends it with that status.
fail() {
  if [ -n "$version" ]; then
    restore
    [ "$action" = undo ] || rm -f "$version"
    unmake "$missing"
  fi
  finish "$1"
}

# passes COMMAND OUTPUT: runs a shell command with its output in the file OUTPUT, and returns its status.
# It polls meanwhile, so that a stop can end the command.
passes() {
  (trap - TERM HUP INT PIPE && umask 022 && cd / && LC_ALL=$host_locale && eval "$1") </dev/null >"$2" 2>&1 &
  until sleep 0.02; is_wanted || { kill -s KILL $! 2>/dev/null; fail interrupted; }; ! kill -0 $! 2>/dev/null; do :; done
  wait $!
}

# Whether a validator said all about the new content ($work/words) that it said about the old
# ($work/earlier), and more. Digits and the letter s are ignored, since line numbers and plurals change.
adds_fault() {
  tr -d '0-9s' <"$work/words" >"$work/shapes"
  [ "$(grep -ac '' "$work/words")" -gt "$(grep -ac '' "$work/earlier")" ] &&
    ! tr -d '0-9s' <"$work/earlier" | grep -aqvxF -f "$work/shapes"
}

# validate WHEN VALIDATOR...: runs the validators for that moment, and sets `validation` for the report.
# One that fails is run on the old content too. The edit is rejected only if it brings a new fault.
validate() {
  when=$1
  shift
  for check; do
    case $check in "$when":*) check=${check#*:} ;; *) continue ;; esac
    [ "$when" = after ] || cat "$work/new" >"$draft" || fail write_failed
    if passes "exec $check" "$work/words"; then
      # A pass is reported only if the validator really reads the file that was edited.
      # shellcheck disable=SC2034
      if [ "$when" = after ]; then checked=$file; else checked=$draft; fi
      if [ "$validation" = none ] && passes "validator_reads \"\$checked\" $check" /dev/null; then validation=passed; fi
      continue
    fi
    cat "$work/words" >>"$work/said"
    if [ "$when" = after ]; then restore; else cat "$work/old" 2>/dev/null >"$draft" || fail rejected; fi
    if passes "exec $check" "$work/earlier" || adds_fault; then fail rejected; fi
    validation=failed_before
    [ "$when" = before ] || place
  done
}

# Prints stdin as one line with " XX" for each byte, so that awk can search any bytes.
hex() { od -An -v -tx1 | tr -s ' \n' '  '; echo; }
# part PATH OFFSET LENGTH: prints those bytes.
part() { [ "$3" = 0 ] || tail -c "+$(($2 + 1))" "$1" | head -c "$3"; }
is_ascii() { [ -z "$(tr -d '\000-\177' <"$1" | head -c 1)" ]; }

# replace OLD_BYTES NEW_BYTES OLD_CRLF_BYTES NEW_CRLF_BYTES: makes $work/new by replacing the old text,
# which must occur exactly once. This is only for a file that the server cannot read. For any other,
# the server works out the new content and sends a "write".
replace() {
  [ -e "$work/old" ] || fail old_absent
  from=0 lines=$(wc -l <"$work/old")
  # If every line of the file ends in CRLF, use the second pair of texts.
  if [ "$lines" -gt 0 ] && [ "$(grep -ac "$(printf '\r')\$" "$work/old")" -eq "$lines" ]; then from=$(($1 + $2)); shift 2; fi
  part "$work/input" $((from + $1)) "$2" >"$work/text"
  is_ascii "$work/text" || is_ascii "$work/old" || iconv -f UTF-8 -t UTF-8 "$work/old" >/dev/null 2>&1 || fail other_encoding
  # The old text's offset in bytes, or "absent" or "twice". A byte is three characters of hex.
  at=$({ part "$work/input" "$from" "$1" | hex; hex <"$work/old"; } |
    awk 'NR == 1 { text = $0 } NR == 2 { at = index($0, text); again = index(substr($0, at + 3), text) }
      END { if (!at) print "absent"; else if (again) print "twice"; else printf "%d", (at - 1) / 3 }')
  case $at in absent | twice) fail "old_$at" ;; '' | *[!0-9]*) fail write_failed ;; esac
  { part "$work/old" 0 "$at" && cat "$work/text" && tail -c "+$((at + $1 + 1))" "$work/old"; } >"$work/new" &&
    [ "$(size "$work/new")" -eq $(($(size "$work/old") - $1 + $2)) ]
}

# The policy judged the path with its links resolved, so the edit fails if it has a link in it now.
# Sets `missing` to the first directory that must be made, if any.
check_path() {
  directory=${file%/*} missing=''
  while [ ! -e "$directory/" ]; do
    [ ! -L "$directory" ] || fail is_link
    [ ! -e "$directory" ] || fail no_directory
    missing=$directory directory=${directory%/*}
  done
  # On a disk that ignores case, the path must also be spelled as it is on disk. `env pwd` gives that
  # spelling, while the shell's own pwd would repeat the one that it was given.
  here=$(cd -P -- "$directory/" && env pwd -P)
  if [ "${here%/}" != "$directory" ] || [ -L "$file" ]; then fail is_link; fi
  [ -e "$file" ] || return 0
  # shellcheck disable=SC2010
  ls -A "$directory/" | grep -a -F -x -e "${file##*/}" >/dev/null || fail is_link
  [ -f "$file" ] && [ "$(size "$file")" -le 4194304 ] || fail not_editable
}

# Tidies the history after an edit. An undo uses up its version, and notes in "reached" the digest that
# it left. Beyond 10 versions of a file, or 100 MiB for all files, the oldest are deleted.
trim() {
  if [ "$action" = undo ]; then
    case $version in *.absent) unmake "$(cat "$version")" ;; esac
    echo "$after" >reached
    rm -f "$version"
  fi
  while versions '' && [ "$count" -gt 10 ] && rm "$oldest"; do :; done
  # shellcheck disable=SC2012
  ls -tr "$edits" | while read -r other && [ "$(du -sk "$edits" | cut -f1)" -gt 102400 ]; do
    ls -d "$edits/$other"/lock.* >/dev/null 2>&1 || rm -rf "${edits:?}/$other"
  done
}

# edit [WHEN:VALIDATOR]...: the whole edit.
edit() {
  # 1. Take the lock, with one more try after a short wait, and copy the file as it is.
  (umask 022 && mkdir -p "${edits%/*}") && umask 077 && mkdir -p "$history" && cd "$history" || finish write_failed
  # This subshell's process id. $$ is the outer shell's.
  self=$(exec sh -c 'echo $PPID')
  work=$history/lock.$self.$(born "$self").0
  draft=$work/draft/${file##*/}
  lock || { sleep "0.$((self % 7 + 1))" && lock; } || finish edit_under_way
  check_path
  mkdir "$work/draft" && cat >"$work/input" || fail write_failed
  [ ! -e "$file" ] || same_access "$file" "$work/old" || [ $? = 2 ] || fail write_failed
  before=$(digest "$work/old")
  [ -n "$before" ] || fail write_failed
  case ${expected%:*} in any | "$before") ;; *) fail file_changed ;; esac

  # Drop the newest version if it equals the file. It was left by an edit that was killed before it
  # changed the file, or by an undo that was killed afterwards.
  versions ''
  case $newest in
    *.absent) [ "$before" != absent ] || rm -f "$newest" ;;
    ?*) [ "$(digest "$newest")" != "$before" ] || rm -f "$newest" ;;
  esac

  # 2. Make the new content, check it, and have the validators check a draft.
  case $action in
    write) mv "$work/input" "$work/new" ;;
    replace)
      # shellcheck disable=SC2086
      replace $lengths
      ;;
    undo)
      versions ''
      [ "$count" != 0 ] || fail no_history
      versions "$before"
      case $newest in
        '') if [ "$(cat reached 2>/dev/null)" = "$before" ]; then fail no_history; else fail changed_since; fi ;;
        *.absent) ;;
        *) cat "$newest" >"$work/new" ;;
      esac
      ;;
  esac || fail write_failed
  after=$(digest "$work/new")
  case ${expected#*:} in any | "$after") ;; *) fail file_changed ;; esac
  [ "$(size "$work/new")" -le 4194304 ] || fail not_editable
  [ "$after" != "$before" ] || fail unchanged
  [ "$after" = absent ] || validate before "$@"
  [ "$(digest "$work/new")" = "$after" ] || fail file_changed
  is_wanted || fail interrupted

  # 3. Save the old content in the history.
  if [ "$action" != undo ]; then
    versions ''
    previous=$newest newest=$((highest + 1)).$after
    if [ -e "$work/old" ]; then cat "$work/old"; else newest=$newest.absent; printf %s "$missing"; fi >"$work/kept" || fail write_failed
    # Versions go by their times, and the clock may have been set back.
    # shellcheck disable=SC3013
    if [ "$previous" -nt "$work/kept" ]; then touch -r "$previous" "$work/kept"; fi
    sync "$work/kept" 2>/dev/null
    printf '%s\n' "$file" >path && mv "$work/kept" "$newest" || fail write_failed
  fi

  # 4. Change the file, and have the validators check it in place.
  version=$newest
  [ -z "$missing" ] || (umask 022 && mkdir -p "${file%/*}") || fail write_failed
  place
  validate after "$@"

  # 5. Report. If the server cannot be told, the edit is taken back.
  set -- changed "$before" "$after" "$(size "$work/old")" "$(size "$work/new")" "$validation"
  is_wanted && tell "$@" || fail interrupted
  trim
  finish "$@"
}

# A stop ends only this outer shell. The inner one sees that at its next step, and takes back what it has done.
(trap '' TERM HUP INT PIPE && edit "$@")
exit
