package update

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// gokrazy's trial boot. The old root's init finds tryFlag in cmdline.txt,
// changes it to triedFlag, and only then hands over to the other root. So any
// later reset starts the old root, until root= itself is changed.
const (
	tryFlag   = "gokrazy.try_boot_inactive=1"
	triedFlag = "gokrazy.switch_on_boot=1"
)

// commandLine is the kernel's arguments in cmdline.txt.
type commandLine []string

func readCommandLine(dir string) (commandLine, error) {
	text, err := os.ReadFile(filepath.Join(dir, "cmdline.txt"))
	return strings.Fields(string(text)), err
}

func (c commandLine) has(arg string) bool { return slices.Contains(c, arg) }

// editCommandLine makes cmdline.txt name root, with flag unless that is empty.
// It overwrites the file's one sector in place, which a power cut cannot tear.
func editCommandLine(dir, root, flag string) error {
	path := filepath.Join(dir, "cmdline.txt")
	old, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	args := slices.DeleteFunc(strings.Fields(string(old)), func(arg string) bool {
		return arg == tryFlag || arg == triedFlag || strings.HasPrefix(arg, "root=")
	})
	text := strings.TrimSpace(strings.Join(append(args, "root="+root, flag), " ")) + "\n"
	text += strings.Repeat(" ", max(len(old)-len(text), 0))
	if text == string(old) {
		return nil
	}
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = f.WriteString(text)
	return errors.Join(err, f.Close())
}
