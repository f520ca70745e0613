# shellcheck shell=sh disable=SC2015
# Changes one file as root, on the routes where root has no Node. core/edit/engine.ts takes the same steps, on the same history.
# For any POSIX shell, after core/edit/same-access.sh and validator-reads.sh.
# Arguments: ACTION FILE KEY BEFORE:AFTER MODE OWNER LENGTHS IS_SECRET [WHEN:VALIDATOR]...
# stdin is the content for "write". For "replace" it is the old text and the new, then both with CRLF, and LENGTHS has their sizes.
# The last line of stdout is the report. stderr has the validators' words.
action=$1 file=$2 key=$3 expected=$4 mode=$5 owner=$6 lengths=$7 is_secret=$8 host_locale=${LC_ALL-}
shift 8
export LC_ALL=C PATH=/usr/sbin:/usr/bin:/sbin:/bin:/run/current-system/sw/bin
edits=/var/lib/sudo39/edits
history=$edits/$key stage=${file%/*}/.sudo39-edit-$key
# `version` names the file's earlier content in the history, from the moment that the file may change.
work='' version='' validation=none

digest() { if [ -e "$1" ]; then { sha256sum || shasum -a 256; } <"$1" 2>/dev/null | cut -c1-64; else echo absent; fi; }
holds() { [ "$(digest "$file")" = "$1" ]; }
size() { if [ -e "$1" ]; then wc -c <"$1" | tr -d ' '; else echo 0; fi; }
# In a subshell, since bash 3.2 keeps what it failed to write, and adds it to the next $(...).
tell() { (printf '\n%s\n' "$*") 2>/dev/null; }
is_wanted() { kill -0 $$ 2>/dev/null && tell .; }

finish() {
  if [ -s "$work/said" ]; then
    # A validator may quote the file, which its asker may not be meant to read.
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

born() {
  if [ -r /proc/self/stat ]; then
    sed 's/.*) //' "/proc/$1/stat" | awk '$1 != "Z" { print $20 }' | grep . && cat /proc/sys/kernel/random/boot_id
  else ps -o lstart= -p "$1"
  fi 2>/dev/null | tr -dc '0-9A-Za-z'
}

# Each taker puts up its own sign and then looks for others, so two never both win. The sign is its working directory too.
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

# shellcheck disable=SC3013
is_later() { [ "$1" -nt "$2" ] || { [ ! "$2" -nt "$1" ] && [ "${1%%.*}" -gt "${2%%.*}" ]; }; }

# versions DIGEST: sets count, highest, oldest and newest for those that this content replaced.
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
  mount_id=$(awk '$1 == "mnt_id:" { print $2 }' /proc/self/fdinfo/0 <"$file")
  # As the kernel spells a path in its tables.
  escaped=$(printf %s "$file" | sed 's/\\/\\134/g; s/ /\\040/g')
  as_source=$(escaped=$escaped awk -v id="$mount_id" '$1 == id {
    print $3 " " ($4 == "/" ? "" : $4) substr(ENVIRON["escaped"], $5 == "/" ? 1 : length($5) + 1) }' /proc/self/mountinfo)
  [ -n "$as_source" ] && printf '%s\n' /proc/[0-9]*/mountinfo | xargs cat 2>/dev/null | grep -aqF " $as_source /"
}

# renew VERSION DIGEST: renames a copy over the file. Returns 2 where the file must be written in place.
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

# put VERSION PRESENT DIGEST: makes the file that version, or leaves it. Returns 3 if it is no longer the present one.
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

restore() {
  holds "$before" || put "$work/old" "$work/new" "$after" && return
  holds "$after" || finish overtaken "$version"
  # On a full disk there may be room for the old version, but not for both.
  { [ -e "$work/old" ] && cat "$work/old" >"$file"; } || finish broken "$version"
}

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

fail() {
  if [ -n "$version" ]; then
    restore
    [ "$action" = undo ] || rm -f "$version"
    unmake "$missing"
  fi
  finish "$1"
}

# passes COMMAND OUTPUT
passes() {
  (trap - TERM HUP INT PIPE && umask 022 && cd / && LC_ALL=$host_locale && eval "$1") </dev/null >"$2" 2>&1 &
  until sleep 0.02; is_wanted || { kill -s KILL $! 2>/dev/null; fail interrupted; }; ! kill -0 $! 2>/dev/null; do :; done
  wait $!
}

# All the earlier complaints are still there, and more. Numbers and plurals do not count.
adds_fault() {
  tr -d '0-9s' <"$work/words" >"$work/shapes"
  [ "$(grep -ac '' "$work/words")" -gt "$(grep -ac '' "$work/earlier")" ] &&
    ! tr -d '0-9s' <"$work/earlier" | grep -aqvxF -f "$work/shapes"
}

# validate WHEN VALIDATOR...: one that fails is also shown the old version, since a fault that was there blocks nothing.
validate() {
  when=$1
  shift
  for check; do
    case $check in "$when":*) check=${check#*:} ;; *) continue ;; esac
    [ "$when" = after ] || cat "$work/new" >"$draft" || fail write_failed
    if passes "exec $check" "$work/words"; then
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

hex() { od -An -v -tx1 | tr -s ' \n' '  '; echo; }
part() { [ "$3" = 0 ] || tail -c "+$(($2 + 1))" "$1" | head -c "$3"; }
is_ascii() { [ -z "$(tr -d '\000-\177' <"$1" | head -c 1)" ]; }

# Only for a file that the server cannot read.
replace() {
  [ -e "$work/old" ] || fail old_absent
  from=0 lines=$(wc -l <"$work/old")
  if [ "$lines" -gt 0 ] && [ "$(grep -ac "$(printf '\r')\$" "$work/old")" -eq "$lines" ]; then from=$(($1 + $2)); shift 2; fi
  part "$work/input" $((from + $1)) "$2" >"$work/text"
  is_ascii "$work/text" || is_ascii "$work/old" || iconv -f UTF-8 -t UTF-8 "$work/old" >/dev/null 2>&1 || fail other_encoding
  at=$({ part "$work/input" "$from" "$1" | hex; hex <"$work/old"; } |
    awk 'NR == 1 { text = $0 } NR == 2 { at = index($0, text); again = index(substr($0, at + 3), text) }
      END { if (!at) print "absent"; else if (again) print "twice"; else printf "%d", (at - 1) / 3 }')
  case $at in absent | twice) fail "old_$at" ;; '' | *[!0-9]*) fail write_failed ;; esac
  { part "$work/old" 0 "$at" && cat "$work/text" && tail -c "+$((at + $1 + 1))" "$work/old"; } >"$work/new" &&
    [ "$(size "$work/new")" -eq $(($(size "$work/old") - $1 + $2)) ]
}

# The path was judged with its links resolved, so none may be left in it. Sets `missing` to the first directory to make.
check_path() {
  directory=${file%/*} missing=''
  while [ ! -e "$directory/" ]; do
    [ ! -L "$directory" ] || fail is_link
    [ ! -e "$directory" ] || fail no_directory
    missing=$directory directory=${directory%/*}
  done
  # Nor may it be another spelling, on a disk that ignores case. The shell's own pwd would repeat the one that it was given.
  here=$(cd -P -- "$directory/" && env pwd -P)
  if [ "${here%/}" != "$directory" ] || [ -L "$file" ]; then fail is_link; fi
  [ -e "$file" ] || return 0
  # shellcheck disable=SC2010
  ls -A "$directory/" | grep -a -F -x -e "${file##*/}" >/dev/null || fail is_link
  [ -f "$file" ] && [ "$(size "$file")" -le 4194304 ] || fail not_editable
}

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

edit() {
  (umask 022 && mkdir -p "${edits%/*}") && umask 077 && mkdir -p "$history" && cd "$history" || finish write_failed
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

  # An edit that was killed before it changed the file, or an undo that was killed after, left a version that is the file.
  versions ''
  case $newest in
    *.absent) [ "$before" != absent ] || rm -f "$newest" ;;
    ?*) [ "$(digest "$newest")" != "$before" ] || rm -f "$newest" ;;
  esac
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
  version=$newest
  [ -z "$missing" ] || (umask 022 && mkdir -p "${file%/*}") || fail write_failed
  place
  validate after "$@"
  # The edit counts once its report has been taken.
  set -- changed "$before" "$after" "$(size "$work/old")" "$(size "$work/new")" "$validation"
  is_wanted && tell "$@" || fail interrupted
  trim
  finish "$@"
}

# A stop ends only this outer shell. The inner one sees that at its next step, and takes back what it has done.
(trap '' TERM HUP INT PIPE && edit "$@")
exit
