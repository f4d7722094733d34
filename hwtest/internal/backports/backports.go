// Package backports fetches packages of Debian's backports suite for tests. They
// are unpacked into the user's cache and not installed, and apt is given lists
// of its own, so the machine's packages and sources stay as they are.
package backports

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// Unpack returns a folder that holds the files of a package, and of those that
// it needs and the machine lacks, laid out as under "/". Only the first call on
// a machine downloads anything. Do not write to the folder.
func Unpack(name string) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	cache = filepath.Join(cache, "aerial", "backports")
	dir := filepath.Join(cache, name)
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}
	if err := os.MkdirAll(cache, 0o750); err != nil {
		return "", err
	}
	work, err := os.MkdirTemp(cache, "work-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(work)
	root := filepath.Join(work, "root")
	if err := fetch(work, root, name); err != nil {
		return "", fmt.Errorf("fetching %s from Debian's backports: %w", name, err)
	}
	// Another test program may have got there first, with the same files.
	if err := os.Rename(root, dir); err != nil && !errors.Is(err, os.ErrExist) {
		return "", err
	}
	return dir, nil
}

func fetch(work, root, name string) error {
	mirror, suite, err := configured()
	if err != nil {
		return err
	}
	list, lists, archives := filepath.Join(work, "sources.list"), filepath.Join(work, "lists"), filepath.Join(work, "archives")
	sources := fmt.Sprintf("deb %[1]s %[2]s main\ndeb %[1]s %[2]s-backports main non-free-firmware\n", mirror, suite)
	err = errors.Join(os.WriteFile(list, []byte(sources), 0o600), os.MkdirAll(lists+"/partial", 0o750), os.MkdirAll(archives+"/partial", 0o750))
	if err != nil {
		return err
	}
	apt := func(args ...string) error {
		_, err := run("apt-get", append([]string{
			"-qq", "-o", "Dir::Etc::SourceList=" + list, "-o", "Dir::Etc::SourceParts=-", "-o", "Dir::State::Lists=" + lists,
			"-o", "Dir::Cache=" + work, "-o", "Dir::Cache::Archives=" + archives,
			// Nothing is installed, so dpkg's lock is not needed, and nor is root.
			"-o", "Debug::NoLocking=true",
		}, args...)...)
		return err
	}
	if err := apt("update", "--error-on=any"); err != nil {
		return err
	}
	if err := apt("install", "--download-only", "--reinstall", "--no-install-recommends", "-t", suite+"-backports", name); err != nil {
		return err
	}
	debs, err := filepath.Glob(filepath.Join(archives, "*.deb"))
	if err != nil {
		return err
	}
	for _, deb := range debs {
		if _, err := run("dpkg-deb", "-x", deb, root); err != nil {
			return err
		}
	}
	return nil
}

// configured returns the machine's Debian mirror, and the name of its release.
func configured() (mirror, suite string, err error) {
	targets, err := run("apt-get", "indextargets", "--format", "$(REPO_URI) $(CODENAME)", "Label: Debian", "Identifier: Packages")
	if err != nil {
		return "", "", err
	}
	for line := range strings.Lines(targets) {
		if mirror, suite, _ = strings.Cut(strings.TrimSpace(line), " "); suite != "" && !strings.Contains(suite, "-") {
			return mirror, suite, nil
		}
	}
	return "", "", errors.New("apt knows no Debian mirror: this needs Debian, after apt-get update")
}

func run(program string, args ...string) (string, error) {
	var stderr strings.Builder
	cmd := exec.Command(program, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w: %s", program, err, strings.TrimSpace(stderr.String()))
	}
	return string(out), nil
}
