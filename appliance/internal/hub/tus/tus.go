// Package tus takes resumable uploads by tus 1.0.0, with its creation and
// checksum extensions. An upload is known by its job's number, so no name that
// a site sends ever becomes a path.
package tus

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"io/fs"
	"log/slog"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

const (
	version = "1.0.0"
	// MaxSize is more than a day of any broadcast television service.
	MaxSize     = 500e9
	maxMetadata = 4096
	// statusChecksum is the checksum extension's "Checksum Mismatch".
	statusChecksum = 460
)

// Upload describes a whole file.
type Upload struct {
	Format extension.Format `json:"format"`
	Bytes  int64            `json:"bytes"`
	// SHA256 is in hex. A client need not promise one.
	SHA256 string `json:"sha256"`
	// Metadata is the Upload-Metadata header, which HEAD must give back.
	Metadata string `json:"metadata,omitempty"`
}

func (u Upload) sameFile(o Upload) bool {
	return u.Format == o.Format && u.Bytes == o.Bytes && u.SHA256 == o.SHA256
}

// Shelf is where finished uploads go.
type Shelf interface {
	// Owns reports whether a job belongs to the site that made a request.
	Owns(r *http.Request, job int64) (bool, error)
	// Held returns the job's finished upload, or nil.
	Held(job int64) (*Upload, error)
	// Take moves a finished and verified file away, durably.
	Take(job int64, u Upload, path string) error
	// Room reports whether the disk can take that much more.
	Room(bytes int64) bool
	// Admit refuses a recording of a size that could not be kept.
	Admit(bytes int64) error
}

// Server serves a collection, and below it each upload at {job}.
type Server struct {
	// Dir holds the unfinished uploads.
	Dir   string
	Shelf Shelf
	Log   *slog.Logger

	turns turns
}

func errFull() error { return web.Errorf(http.StatusInsufficientStorage, "the hub's disk is full") }

// ServeHTTP answers one request. The path value "job" is empty for the collection.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Tus-Resumable", version)
	h.Set("Cache-Control", "no-store")
	var err error
	switch method := cmp.Or(r.Header.Get("X-HTTP-Method-Override"), r.Method); {
	case method == http.MethodOptions:
		h.Set("Tus-Version", version)
		h.Set("Tus-Extension", "creation,checksum")
		h.Set("Tus-Checksum-Algorithm", "sha1,sha256")
		h.Set("Tus-Max-Size", strconv.FormatInt(MaxSize, 10))
		w.WriteHeader(http.StatusNoContent)
	case r.Header.Get("Tus-Resumable") != version:
		h.Set("Tus-Version", version)
		err = web.Errorf(http.StatusPreconditionFailed, "send Tus-Resumable: %s", version)
	case method == http.MethodPost && r.PathValue("job") == "":
		err = s.create(w, r)
	case method == http.MethodHead:
		err = s.withJob(w, r, r.PathValue("job"), func(job int64) error { return s.head(w, job) })
	case method == http.MethodPatch:
		err = s.withJob(w, r, r.PathValue("job"), func(job int64) error { return s.patch(w, r, job) })
	default:
		err = web.Errorf(http.StatusMethodNotAllowed, "POST to the collection; HEAD or PATCH an upload")
	}
	if refused, ok := errors.AsType[*web.Error](err); ok {
		http.Error(w, refused.Error(), refused.Status)
	} else if err != nil {
		s.Log.Error("an upload failed", "path", r.URL.Path, "error", err)
		http.Error(w, "the hub could not store the upload", http.StatusInternalServerError)
	}
}

// withJob runs f alone on a job of the caller's.
func (s *Server) withJob(w http.ResponseWriter, r *http.Request, number string, f func(job int64) error) error {
	job, err := strconv.ParseInt(number, 10, 64)
	owned := false
	if err == nil {
		if owned, err = s.Shelf.Owns(r, job); err != nil {
			return err
		}
	}
	if !owned {
		return web.Errorf(http.StatusNotFound, "this site has no job %.20q", number)
	}
	done, err := s.turns.take(w, r, job)
	if err != nil {
		return web.Errorf(http.StatusLocked, "another request is working on this upload")
	}
	defer done()
	return f(job)
}

func (s *Server) part(job int64) string {
	return filepath.Join(s.Dir, strconv.FormatInt(job, 10)+".part")
}

func (s *Server) record(job int64) store.File[*Upload] {
	return store.File[*Upload]{Path: filepath.Join(s.Dir, strconv.FormatInt(job, 10)+".json"), Version: 1}
}

func (s *Server) create(w http.ResponseWriter, r *http.Request) error {
	job, u, err := readCreation(r.Header)
	if err != nil {
		return err
	}
	return s.withJob(w, r, job, func(job int64) error {
		held, err := s.Shelf.Held(job)
		if err != nil {
			return err
		}
		if held == nil {
			err = s.begin(job, u)
		} else if !held.sameFile(u) {
			err = web.Errorf(http.StatusConflict, "job %d has another recording already", job)
		}
		if err != nil {
			return err
		}
		// A relative reference holds behind a proxy too.
		location := strconv.FormatInt(job, 10)
		if !strings.HasSuffix(r.URL.Path, "/") {
			location = path.Base(r.URL.Path) + "/" + location
		}
		w.Header().Set("Location", location)
		w.WriteHeader(http.StatusCreated)
		return nil
	})
}

// begin starts an upload, unless the very same file is under way.
func (s *Server) begin(job int64, u Upload) error {
	if begun, err := s.record(job).Load(); err == nil && begun != nil && begun.sameFile(u) && u.SHA256 != "" {
		return nil
	}
	if err := s.discard(job); err != nil {
		return err
	}
	if !s.Shelf.Room(u.Bytes) {
		return errFull()
	}
	if err := s.Shelf.Admit(u.Bytes); err != nil {
		return err
	}
	return s.record(job).Save(&u)
}

func (s *Server) discard(job int64) error {
	for _, name := range []string{s.part(job), s.record(job).Path} {
		if err := os.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

func readCreation(h http.Header) (job string, u Upload, err error) {
	if u.Metadata = h.Get("Upload-Metadata"); len(u.Metadata) > maxMetadata {
		return "", u, web.Errorf(http.StatusBadRequest, "Upload-Metadata may have at most %d bytes", maxMetadata)
	}
	metadata := map[string]string{}
	for pair := range strings.SplitSeq(u.Metadata, ",") {
		key, value, _ := strings.Cut(strings.TrimSpace(pair), " ")
		text, err := base64.StdEncoding.DecodeString(value)
		if err != nil {
			return "", u, web.Errorf(http.StatusBadRequest, "Upload-Metadata: the value of %.20q is not base64", key)
		}
		metadata[key] = string(text)
	}
	u.Format = cmp.Or(extension.FormatOf(metadata["filetype"]), extension.Format(strings.ToLower(strings.TrimPrefix(path.Ext(metadata["filename"]), "."))))
	u.SHA256 = strings.ToLower(metadata["sha256"])
	sum, sumErr := hex.DecodeString(u.SHA256)
	u.Bytes, err = strconv.ParseInt(h.Get("Upload-Length"), 10, 64)
	switch {
	case err != nil || u.Bytes < 1:
		err = web.Errorf(http.StatusBadRequest, "Upload-Length must be a number of bytes above 0")
	case u.Bytes > MaxSize:
		err = web.Errorf(http.StatusRequestEntityTooLarge, "a recording may have at most %d bytes", int64(MaxSize))
	case metadata["job"] == "":
		err = web.Errorf(http.StatusBadRequest, "Upload-Metadata must give the job's number as job")
	case u.Format.MediaType() == "":
		err = web.Errorf(http.StatusBadRequest, "Upload-Metadata must give a filetype of audio/aac, audio/flac, audio/mpeg or video/mp2t")
	case sumErr != nil || len(sum) != 0 && len(sum) != 32:
		err = web.Errorf(http.StatusBadRequest, "Upload-Metadata: sha256 must be 64 hex digits")
	}
	return metadata["job"], u, err
}

// state returns an upload and how much of it has come. It finishes one whose
// last byte came just before a crash.
func (s *Server) state(job int64) (u Upload, offset int64, err error) {
	held, err := s.Shelf.Held(job)
	if err != nil {
		return u, 0, err
	} else if held != nil {
		return *held, held.Bytes, nil
	}
	begun, err := s.record(job).Load()
	if err != nil {
		return u, 0, err
	} else if begun == nil {
		return u, 0, web.Errorf(http.StatusNotFound, "job %d has no upload: create it first", job)
	}
	if info, err := os.Stat(s.part(job)); err == nil {
		offset = info.Size()
	}
	if offset >= begun.Bytes {
		err = s.finish(job, *begun)
	}
	return *begun, offset, err
}

func (s *Server) head(w http.ResponseWriter, job int64) error {
	u, offset, err := s.state(job)
	if err == nil {
		w.Header().Set("Upload-Length", strconv.FormatInt(u.Bytes, 10))
		w.Header().Set("Upload-Offset", strconv.FormatInt(offset, 10))
		if u.Metadata != "" {
			w.Header().Set("Upload-Metadata", u.Metadata)
		}
	}
	return err
}

// Sweep deletes the uploads that have not moved for so long that their site has
// given up. If it has not, it will begin again.
func (s *Server) Sweep(now time.Time) error {
	const abandoned = 30 * 24 * time.Hour
	entries, err := os.ReadDir(s.Dir)
	for _, entry := range entries {
		job, bad := strconv.ParseInt(strings.TrimSuffix(entry.Name(), ".json"), 10, 64)
		if bad != nil {
			continue
		}
		info, bad := os.Stat(s.part(job))
		if bad != nil {
			info, bad = entry.Info()
		}
		if bad == nil && now.Sub(info.ModTime()) > abandoned {
			err = errors.Join(err, s.discard(job))
		}
	}
	return err
}
