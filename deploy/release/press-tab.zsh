# Starts the shell $1 with the completions in the folder $2, types $3 and a Tab, and prints what the line has become.
set -eu

case $1 in
fish)
	exec fish --no-config -c 'source $argv[1]/behalf.fish; complete --do-complete $argv[2]' $2 $3
	;;
bash)
	start='bash --norc' setup="source ${(q)BASH_COMPLETION}; source ${(q)2}/behalf.bash"
	;;
zsh)
	start='zsh -f' setup="bindkey -e; fpath+=${(q)2}; autoload compinit; compinit -u -D"
	;;
esac

# These two complete only at a terminal. Ctrl-A then puts an echo before the line.
zmodload zsh/zpty
zpty terminal "TERM=dumb $start"
zpty -w terminal "$setup; echo ready:\$?"
zpty -r terminal seen '*ready:<->*'
zpty -w terminal "$3"$'\t\C-a''echo line:$? '
zpty -r terminal seen '*line:<-> *'$'\n'
zpty -d terminal
print -r -- ${seen##*line:<-> }
