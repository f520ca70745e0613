# shellcheck shell=sh
# Finds out whether a validator really reads the edited file: one that checks a whole configuration
# passes a file that nothing includes. validators.ts and root/edit.sh use this.

# files_read_by VALIDATOR...: has the program list its configuration files. Fails for one that has no known way to do so.
files_read_by() {
  case "${1##*/} $*" in
    'nginx '*' -'*[tT]*) "$@" -T | sed -n 's/^# configuration file \(.*\):$/\1/p' ;;
    'apache2ctl '*' configtest' | 'apachectl '*' configtest') files_read_by "$1" -t ;;
    'apache2ctl '*' -t'* | 'apachectl '*' -t'* | 'apache2 '*' -t'* | 'httpd '*' -t'*)
      "$@" -D DUMP_INCLUDES | sed -n 's/^ *([0-9*]*) //p'
      ;;
    'sh '*'; exec sshd -t') files_read_by sshd -t ;;
    'sshd '*' -'[tT]*) "$@" -dd 2>&1 | tr -d '\r' | sed -n 's/^debug2: load_server_config: filename //p' ;;
    # Its -q would leave the list out.
    'visudo '*' -'*c*) LC_ALL=C "$1" -c | sed -n 's/: parsed OK$//p' ;;
    *) return 1 ;;
  esac
}

# validator_reads FILE VALIDATOR...: fails if it is seen not to read the file. Any other is taken at its rule's word.
# shellcheck disable=SC3013
validator_reads() {
  edited=$1
  shift
  # A script from the preset config-files accepts everything where its program is not installed.
  case ${3-} in 'command -v '*' >/dev/null || exit 0;'*)
    program=${3#command -v }
    command -v "${program%% *}" >/dev/null || return 1
    ;;
  esac
  # When an edit removes the file, what remains has been checked.
  [ -e "$edited" ] || return 0
  for word; do [ ! "$word" -ef "$edited" ] || return 0; done
  listed=$(files_read_by "$@" 2>/dev/null) || return 0
  printf '%s\n' "$listed" | {
    while IFS= read -r each; do [ ! "$each" -ef "$edited" ] || exit 0; done
    exit 1
  }
}
