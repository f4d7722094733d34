// Package library is the store of the additional services server (section 6 of
// the draft): scripts, the files that they use, and the rules that bind scripts
// to programmes.
package library

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
)

// The limits of a Library.
const (
	MaxFileBytes  = 16 << 20
	MaxFiles      = 1000
	MaxTotalBytes = 512 << 20
	maxName       = 120
)

// ErrRefused marks an error that is the request's fault, not the disk's.
var ErrRefused = errors.New("refused")

type refusal string

func (r refusal) Error() string      { return string(r) }
func (refusal) Is(target error) bool { return target == ErrRefused }

func refuse(format string, args ...any) error { return refusal(fmt.Sprintf(format, args...)) }

// File is a stored script or asset.
type File struct {
	Name     string    `json:"name"`
	Bytes    int64     `json:"bytes"`
	Modified time.Time `json:"modified"`
	Script   bool      `json:"script"`
}

// IsScript reports whether a file of this name is a script.
func IsScript(name string) bool { return strings.EqualFold(filepath.Ext(name), ".json") }

// Library keeps files, as they were uploaded, in one folder, so that a script
// can name an asset by a relative URL. It is safe for concurrent use.
type Library struct {
	dir       string
	rulesFile store.File[[]Rule]

	writing sync.Mutex // held across a slow write, so that readers need not wait
	mu      sync.Mutex
	files   []File
	rules   []Rule
	damage  error
}

// Open reads the library in dir, which need not exist. Rules that cannot be
// read do not stop it: see [Library.Rules].
func Open(dir string) (*Library, error) {
	l := &Library{dir: filepath.Join(dir, "files"), rulesFile: store.File[[]Rule]{Path: filepath.Join(dir, "rules.json"), Version: 1}}
	l.rules, l.damage = l.rulesFile.Load()
	leftovers, _ := fs.Glob(os.DirFS(l.dir), ".*.tmp") // of writes that a power cut ended
	for _, name := range leftovers {
		_ = os.Remove(filepath.Join(l.dir, name)) // only wasted space if it stays
	}
	return l, l.scan()
}

func (l *Library) scan() error {
	entries, err := os.ReadDir(l.dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("list scripts: %w", err)
	}
	var files []File
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && info.Mode().IsRegular() && checkName(entry.Name()) == nil {
			files = append(files, File{entry.Name(), info.Size(), info.ModTime(), IsScript(entry.Name())})
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.files = files
	return nil
}

// Files lists the files by name. The caller must not change the list.
func (l *Library) Files() []File {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.files
}

// Find looks a file up in any letter case.
func (l *Library) Find(name string) (File, bool) {
	name = norm.NFC.String(name)
	files := l.Files()
	if i := slices.IndexFunc(files, func(f File) bool { return strings.EqualFold(f.Name, name) }); i >= 0 {
		return files[i], true
	}
	return File{}, false
}

// Open opens a stored file, in any letter case. It makes a Library an fs.FS
// that holds nothing else.
func (l *Library) Open(name string) (fs.File, error) {
	f, ok := l.Find(name)
	if !ok {
		return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrNotExist}
	}
	return os.Open(filepath.Join(l.dir, f.Name))
}

func checkName(name string) error {
	odd := strings.ContainsFunc(name, func(c rune) bool {
		return !unicode.In(c, unicode.L, unicode.M, unicode.N) && !strings.ContainsRune(" .-_()+,&'!", c)
	})
	if odd || len(name) > maxName || strings.Trim(name, ". ") != name || !filepath.IsLocal(name) {
		return refuse("%.60q cannot be a file's name; use up to %d letters, digits, spaces, dots and dashes", name, maxName)
	}
	return nil
}

// Put stores a file durably, in place of any of the same name.
func (l *Library) Put(name string, data []byte) error {
	name = norm.NFC.String(name)
	if err := checkName(name); err != nil {
		return err
	}
	l.writing.Lock()
	defer l.writing.Unlock()
	count, total := len(l.Files())+1, int64(len(data))
	for _, f := range l.Files() {
		total += f.Bytes
	}
	if old, ok := l.Find(name); ok {
		name, count, total = old.Name, count-1, total-old.Bytes
	}
	switch {
	case len(data) > MaxFileBytes:
		return refuse("%s is over the limit of %d MiB; put it on a web server and use its URL", name, MaxFileBytes>>20)
	case count > MaxFiles || total > MaxTotalBytes:
		return refuse("the library holds at most %d files and %d MiB; delete some first", MaxFiles, MaxTotalBytes>>20)
	}
	if err := store.WriteFile(filepath.Join(l.dir, name), data); err != nil {
		return err
	}
	return l.scan()
}

// Delete removes a file, unless a rule plays it.
func (l *Library) Delete(name string) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	f, ok := l.Find(name)
	if !ok {
		return fmt.Errorf("%.60q: %w", name, fs.ErrNotExist)
	}
	if rules, _ := l.Rules(); slices.ContainsFunc(rules, func(r Rule) bool { return r.Script == f.Name }) {
		return refuse("a rule plays %s; remove the rule first", f.Name)
	}
	if err := os.Remove(filepath.Join(l.dir, f.Name)); err != nil {
		return err
	}
	return errors.Join(store.SyncDir(l.dir), l.scan())
}
