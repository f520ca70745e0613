# shellcheck shell=bash
# Runs one command as root, and stops it at its time limit or when the server asks. This is for pkexec
# and osascript, whose commands the server cannot signal. server/launchers/unix/supervised.ts passes
# this text to `bash -c`, without its comment lines. It must work in bash 3.2, with BSD's or busybox's
# tools. The main part follows the functions.
#
# Arguments: KEEP SECONDS LEASE SERVER_PID EXPIRY INPUT DIRECTORY COMMAND...
#   KEEP       With 0, the command's output passes straight through, and reports go to stderr.
#              Any other number is for a launcher that passes no streams. The other arguments then come
#              in printf escapes, and the first and last KEEP bytes of each stream are reported on stdout.
#   SECONDS    the command's time limit
#   LEASE      a directory of the server's. The server deletes it to have the command stopped.
#   EXPIRY     the time, in seconds since the epoch, after which the command must no longer start
#   INPUT      unless KEEP is 0: BYTES:DIGEST of the file LEASE/stdin, or "none"
#   DIRECTORY  where the command runs
#
# Reports are lines for the server, written to descriptor 3: "start" first, and "end OUTCOME" last.
keep=$1 host_locale=${LC_ALL-}
shift
export LC_ALL=C
if [ "$keep" = 0 ]; then
  exec 3>&2
else
  exec 3>&1 >/dev/null
  decoded=()
  for word in "$@"; do
    # Decode the escapes. The x, which is removed again, keeps the result from being empty.
    printf -v word 'x%b' "$word"
    decoded[${#decoded[@]}]=${word#x}
  done
  set -- "${decoded[@]}"
fi
exec 2>/dev/null
seconds=$1 lease=$2 server=$3 expiry=$4 input=$5 directory=$6
shift 6

# Every report bears this random secret. The command never learns it, so its output cannot forge one.
secret=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
report() { printf '@sudo39:%s %s\n' "$secret" "$*" >&3; }
# become COMMAND...: replaces this shell with the command, which gets the host's locale back.
become() { { LC_ALL=$host_locale; } 2>/dev/null; [ -n "$LC_ALL" ] || unset LC_ALL; exec "$@"; }
# Whether the server still wants the command: it is alive, and has not deleted the lease.
wanted() { [ -e "$lease" ] && kill -0 "$server"; }

# Prints all processes as PID PARENT GROUP STATE SESSION. Not every ps can give the session.
processes() {
  local columns=(-A -o pid= -o ppid= -o pgid= -o stat=) table
  table=$(ps "${columns[@]}" -o sid=) || table=$(ps "${columns[@]}")
  printf '%s\n' "$table"
}

# Prints the ids of the command's living processes: those in its process group, those in other groups
# of our session, those found earlier ($members), and all their descendants.
family() {
  processes | awk -v leader="$child" -v own=$$ -v known=" $members " '
    NF && $4 !~ /^Z/ {
      parent[$1] = $2
      if ($3 == leader || ($5 == own && $3 != own) || index(known, " " $1 " ")) member[$1] = 1
    }
    END {
      do {
        grew = 0
        for (pid in parent) if (!(pid in member) && (parent[pid] in member)) { member[pid] = 1; grew = 1 }
      } while (grew)
      for (pid in member) printf "%s ", pid
    }'
}

# end_family SIGNAL TENTHS: signals the command's processes, and waits up to that many tenths of a
# second. Succeeds once none is left.
end_family() {
  members=$(family)
  # Nobody gets TERM twice, which many programs take as an order to abandon their clean-up.
  if [ "$1" = KILL ] || [ -z "$members" ]; then kill -s "$1" -- "-$child"; fi
  # shellcheck disable=SC2086
  kill -s "$1" $members
  for ((tick = 0; tick < $2; tick++)); do
    sleep 0.1
    members=$(family)
    if [ -z "$members" ] && ! kill -0 -- "-$child"; then return 0; fi
  done
  return 1
}

# Copies the command's input from the lease to $work/stdin, if it has the right digest. The user can swap
# the lease's file at any time, so only root's own copy is checked and used. The first 32 bytes are
# salt, which keeps the digest on our command line from giving a password away.
take_input() {
  [ "$input" = none ] && return
  [ -f "$lease/stdin" ] && [ ! -L "$lease/stdin" ] &&
    head -c "${input%:*}" "$lease/stdin" >"$work/salted" &&
    [ "$({ sha256sum || shasum -a 256; } <"$work/salted" 2>/dev/null | cut -c1-64)" = "${input#*:}" ] &&
    tail -c +33 "$work/salted" >"$work/stdin" && return
  : >"$work/bad_input"
  return 1
}

# keep_ends STREAM: makes the pipe $work/STREAM, and starts three jobs that keep the size, the start and
# the end of what is written to it. `keepers` lists their process ids. Each job closes the reports'
# descriptor itself. If it were closed around this function, bash 3.2 would leak them a copy.
keep_ends() {
  local at=$work/$1
  mkfifo "$at" "$at.1" "$at.2" "$at.3" || exit 1
  wc -c <"$at.1" >"$at.size" 3>&- &
  keepers="$keepers $!"
  { head -c "$keep" >"$at.head"; cat; } <"$at.2" 3>&- &
  keepers="$keepers $!"
  tail -c "$keep" <"$at.3" >"$at.tail" 3>&- &
  keepers="$keepers $!"
  # tee feeds all three. If a daemon holds the stream open, `report_ends` kills tee, and cat drains the rest.
  { tee "$at.1" "$at.2" <&0 >"$at.3" & echo $! >"$at.tee"; wait; mv "$at.tee" "$at.done"; exec cat; } <"$at" 3>&- &
}

# Waits for both streams to close, and reports each as STREAM SIZE START END, the last two in base64.
# After half a second it stops waiting for whatever holds them open.
report_ends() {
  for ((tick = 0; tick < 100; tick++)); do
    if [ -e "$work/stdout.done" ] && [ -e "$work/stderr.done" ]; then break; fi
    # shellcheck disable=SC2046
    if [ "$tick" -ge 10 ]; then kill -s KILL $(cat "$work"/*.tee); fi
    sleep 0.05
  done
  # shellcheck disable=SC2086
  wait $keepers
  for stream in stdout stderr; do
    at=$work/$stream
    report "$stream $(tr -d ' \n' <"$at.size") $(base64 <"$at.head" | tr -d '\n') $(base64 <"$at.tail" | tr -d '\n')"
  done
}

[ ${#secret} = 32 ] || exit 1
# The start is reported before the lease is tested. So a server that deleted the lease and saw no report
# knows that nothing ran.
report start
cd -P -- "$directory" || { report end no_directory; exit 0; }
if ! wanted || [ "$(date +%s)" -gt "$expiry" ]; then report end late; exit 0; fi
unset OLDPWD

# `why` becomes "stopped" or "timed_out" when the command must be ended.
why='' members='' keepers=''
trap 'why=${why:-stopped}' USR1 USR2 TERM HUP INT
if [ "$keep" != 0 ]; then
  work=$(mktemp -d /tmp/sudo39-root.XXXXXXXX) || exit 1
  trap 'rm -rf "$work"' EXIT
  : >"$work/stdin"
  keep_ends stdout
  keep_ends stderr
fi

# Start the command and its timer. With -m, each gets a process group of its own.
set -m
if [ "$keep" = 0 ]; then
  (become "$@") 2>&3 3>&- &
else
  # The input is copied here, under the timer, since a pipe swapped in at the last moment would block.
  (take_input || exit; exec <"$work/stdin"; become "$@") </dev/null >"$work/stdout" 2>"$work/stderr" 3>&- &
fi
child=$!
sleep "$seconds" <&- >&2 3>&- &
timer=$!
set +m

# Wait until the command ends or must be ended. This polls, and relies on no signal, since a shell can
# neither unblock a signal nor trap one that was ignored when it started.
for ((tick = 1; ; tick++)); do
  if [ "$tick" -le 20 ]; then sleep 0.01; else sleep 0.1; fi
  if [ -n "$why" ] || ! kill -0 "$child"; then break; fi
  kill -0 "$timer" || why=timed_out
  wanted || why=${why:-stopped}
  # A server that has died but is still a zombie passes `kill -0`, so check its state now and then.
  if [ $((tick % 5)) = 0 ]; then
    case $(grep ^State: "/proc/$server/status" || ps -o stat= -p "$server") in *Z*) why=${why:-stopped} ;; esac
  fi
  [ -z "$why" ] || break
done

# End the command if need be, and report. After the reason come the ids of the processes that survived,
# or "unseen" if it cannot be told whether any did.
trap '' USR1 USR2 TERM HUP INT PIPE
kill -s KILL -- "-$timer"
if [ -n "$why" ]; then
  end_family TERM 16 || end_family KILL 3 || end_family KILL 5 || members=${members:-unseen}
  # Finding no survivors proves nothing unless ps and awk work, so they must find this very shell.
  processes | awk -v own=$$ '$1 == own { found = 1 } END { exit !found }' || members=unseen
  outcome="$why $members"
elif [ "$keep" != 0 ] && [ -e "$work/bad_input" ]; then
  outcome=bad_input
else
  wait "$child"
  outcome="exited $?"
fi
[ "$keep" = 0 ] || report_ends
report end "$outcome"
