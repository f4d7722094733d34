package watch

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/station"
)

const formatVersion = 1

// memory is what a watch knows of its station across restarts. With it, a
// station that has been off the air since the box started is missed.
type memory struct {
	Station station.Station `json:"station"`
	Habits  habits          `json:"habits"`
	// Occasion is the same for as long as the entry is in the settings, so that
	// a restart is no new request to a service that has refused one.
	Occasion string `json:"occasion"`
}

// folder is where one watch keeps its files.
type folder string

// folderOf hashes the key, which is anyone's text.
func folderOf(dir, key string) folder {
	sum := sha256.Sum256([]byte(key))
	return folder(filepath.Join(dir, fmt.Sprintf("%x", sum[:8])))
}

func (f folder) memoryFile() store.File[memory] {
	return store.File[memory]{Path: filepath.Join(string(f), "station.json"), Version: formatVersion}
}

func (f folder) pageFile(name string) store.File[[]Point] {
	return store.File[[]Point]{Path: filepath.Join(string(f), name), Version: formatVersion}
}

// load fills a new history. With an error, it still gives all that could be read.
func (f folder) load(h *history) (memory, error) {
	m, problems := f.memoryFile().Load()
	for _, r := range []*ring{&h.minutes, &h.hours} {
		for at := int64(0); at < r.length(); at += r.pageLength {
			points, err := f.pageFile(r.pageName(at)).Load()
			problems = errors.Join(problems, err)
			for _, p := range points {
				r.put(p)
			}
		}
	}
	return m, problems
}

func (f folder) save(m memory, changed bool, pages []page) (err error) {
	if changed {
		err = f.memoryFile().Save(m)
	}
	for _, p := range pages {
		err = errors.Join(err, f.pageFile(p.name).Save(p.points))
	}
	return err
}

// prune deletes the folders of all watches but those that have these keys.
func prune(dir string, keys []string) error {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, e := range entries {
		path := filepath.Join(dir, e.Name())
		if !slices.ContainsFunc(keys, func(key string) bool { return folderOf(dir, key) == folder(path) }) {
			err = errors.Join(err, os.RemoveAll(path))
		}
	}
	return err
}
