package hub

import (
	"archive/tar"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/hub/db"
)

// A backup is a tar file. Its last member is the manifest, so one that is cut
// short cannot pass for whole.
const (
	manifestName  = "aerial-backup.json"
	backupVersion = 1
	// numberGap is more jobs than a hub makes between two backups.
	numberGap = 1_000_000
)

type manifest struct {
	Version int       `json:"version"`
	Made    time.Time `json:"made"`
	// SHA256 holds the checksum of every other member, by name.
	SHA256 map[string]string `json:"sha256"`
}

// Copied says what a backup holds.
type Copied struct {
	Recordings int
	// Missing are the jobs whose files could not be found. Damaged are those whose
	// files were copied, but are no longer what the site delivered.
	Missing, Damaged []int64
}

// Backup writes the database, the recordings, the password and the certificate
// of the hub in dir to w. The hub may be running.
func Backup(dir string, w io.Writer) (c Copied, err error) {
	if _, err := os.Stat(filepath.Join(dir, databaseFile)); err != nil {
		return c, fmt.Errorf("%s is not a hub's data folder: %w", dir, err)
	}
	scratch, err := os.MkdirTemp(dir, ".backup-")
	if err != nil {
		return c, err
	}
	defer os.RemoveAll(scratch)
	files, err := snapshot(dir, scratch)
	if err != nil {
		return c, fmt.Errorf("copying the database: %w", err)
	}
	archive, m := tar.NewWriter(w), manifest{backupVersion, time.Now().UTC(), map[string]string{}}
	if err := m.add(archive, scratch, databaseFile); err != nil {
		return c, err
	}
	for _, name := range []string{PasswordFile, CertificateFile} {
		if err := m.add(archive, dir, name); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return c, err
		}
	}
	for _, f := range files {
		name := recordingName(f.Job, f.Format)
		if err := m.add(archive, dir, name); errors.Is(err, fs.ErrNotExist) {
			c.Missing = append(c.Missing, f.Job)
		} else if err != nil {
			return c, err
		} else if m.SHA256[name] != f.SHA256 {
			c.Damaged = append(c.Damaged, f.Job)
		}
	}
	text, err := json.Marshal(m)
	if err == nil {
		err = archive.WriteHeader(&tar.Header{Name: manifestName, Mode: 0o600, Size: int64(len(text)), ModTime: m.Made})
	}
	if err == nil {
		_, err = archive.Write(text)
	}
	c.Recordings = len(files) - len(c.Missing)
	return c, errors.Join(err, archive.Close())
}

// snapshot copies the database into scratch, and lists the copy's recordings.
func snapshot(dir, scratch string) ([]db.File, error) {
	live, err := db.Open(filepath.Join(dir, databaseFile))
	if err != nil {
		return nil, err
	}
	if err := errors.Join(live.Snapshot(filepath.Join(scratch, databaseFile)), live.Close()); err != nil {
		return nil, err
	}
	copied, err := db.Open(filepath.Join(scratch, databaseFile))
	if err != nil {
		return nil, err
	}
	files, err := copied.Files()
	return files, errors.Join(err, copied.Close())
}

func (m manifest) add(archive *tar.Writer, dir, name string) error {
	file, err := os.Open(filepath.Join(dir, filepath.FromSlash(name)))
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if err := archive.WriteHeader(&tar.Header{Name: name, Mode: 0o600, Size: info.Size(), ModTime: info.ModTime()}); err != nil {
		return err
	}
	sum := sha256.New()
	_, err = io.Copy(io.MultiWriter(archive, sum), file)
	m.SHA256[name] = fmt.Sprintf("%x", sum.Sum(nil))
	return err
}

// Restore unpacks a backup into a folder that is empty or does not exist. If
// the backup is damaged, the folder is left empty.
func Restore(dir string, r io.Reader) (err error) {
	if err := store.MakeDir(dir); err != nil {
		return err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if entry.Name() != "lost+found" {
			return fmt.Errorf("%s is not empty: restore into a new folder, or move that one away first", dir)
		}
	}
	scratch, err := os.MkdirTemp(dir, ".restore-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	if err := unpack(scratch, r); err != nil {
		return fmt.Errorf("this is not a whole backup of a hub: %w", err)
	}
	restored, err := db.Open(filepath.Join(scratch, databaseFile))
	if err != nil {
		return err
	}
	if err := errors.Join(restored.SkipNumbers(numberGap, time.Now()), restored.ForgetPreviews(), restored.Close()); err != nil {
		return err
	}
	for _, name := range []string{recordingsDir, PasswordFile, CertificateFile, databaseFile} {
		if err := os.Rename(filepath.Join(scratch, name), filepath.Join(dir, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return store.SyncDir(dir)
}

func unpack(dir string, r io.Reader) error {
	recording := regexp.MustCompile(`^` + recordingsDir + `/[0-9]{1,19}/[0-9]{1,19}\.(aac|flac|mp3|ts)$`)
	archive, sums := tar.NewReader(r), map[string]string{}
	for {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return errors.New("it ends before its manifest")
		} else if err != nil {
			return err
		}
		switch name := header.Name; {
		case name == manifestName:
			return checkManifest(archive, sums)
		case name != databaseFile && name != PasswordFile && name != CertificateFile && !recording.MatchString(name):
			return fmt.Errorf("it holds %.80q, which no backup does", name)
		default:
			if sums[name], err = extract(filepath.Join(dir, filepath.FromSlash(name)), archive); err != nil {
				return err
			}
		}
	}
}

func extract(path string, r io.Reader) (string, error) {
	if err := store.MakeDir(filepath.Dir(path)); err != nil {
		return "", err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return "", err
	}
	sum := sha256.New()
	_, err = io.Copy(io.MultiWriter(file, sum), r)
	return fmt.Sprintf("%x", sum.Sum(nil)), errors.Join(err, file.Sync(), file.Close(), store.SyncDir(filepath.Dir(path)))
}

func checkManifest(r io.Reader, sums map[string]string) error {
	const maxManifest = 1 << 30
	var m manifest
	if err := json.NewDecoder(io.LimitReader(r, maxManifest)).Decode(&m); err != nil {
		return err
	}
	if m.Version > backupVersion {
		return fmt.Errorf("it has format version %d: %w", m.Version, store.ErrNewer)
	}
	if len(m.SHA256) != len(sums) || sums[databaseFile] == "" {
		return errors.New("it does not hold what its manifest lists")
	}
	for name, sum := range sums {
		if m.SHA256[name] != sum {
			return fmt.Errorf("%s is damaged", name)
		}
	}
	return nil
}
