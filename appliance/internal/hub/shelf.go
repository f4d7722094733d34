package hub

import (
	"context"
	"errors"
	"io/fs"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/hub/db"
	"github.com/aerialbox/aerial/appliance/internal/hub/preview"
	"github.com/aerialbox/aerial/appliance/internal/hub/siteauth"
	"github.com/aerialbox/aerial/appliance/internal/hub/tus"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

// reserve is the space that uploads leave for the database.
const reserve = 64 << 20

// place returns a job's path within a folder, a thousand jobs to a subfolder.
func place(folder string, job int64) string {
	return path.Join(folder, strconv.FormatInt(job/1000, 10), strconv.FormatInt(job, 10))
}

// recordingName is a recording's slash-separated path in the data folder.
func recordingName(job int64, format extension.Format) string {
	return place(recordingsDir, job) + "." + string(format)
}

func (h *Hub) files(job int64, format extension.Format) preview.Files {
	return preview.Files{Format: format,
		Recording: filepath.Join(h.opts.Dir, filepath.FromSlash(recordingName(job, format))),
		Base:      filepath.Join(h.opts.Dir, filepath.FromSlash(place(previewsDir, job)))}
}

// shelf keeps finished uploads as recordings.
type shelf struct{ *Hub }

func (s shelf) Owns(r *http.Request, job int64) (bool, error) {
	_, err := s.db.SiteJob(siteauth.Site(r.Context()).ID, job)
	if errors.Is(err, db.ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

// Held counts a recording that was deleted on purpose, but not one that has
// gone missing or bad: the site may still have that.
func (s shelf) Held(job int64) (*tus.Upload, error) {
	r, err := s.db.Recording(job)
	if errors.Is(err, db.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if info, err := os.Stat(s.files(job, r.Format).Recording); !r.Removed && (err != nil || info.Size() != r.Bytes || r.Fault == db.Damaged) {
		return nil, nil
	}
	return &tus.Upload{Format: r.Format, Bytes: r.Bytes, SHA256: r.SHA256, Metadata: r.Metadata}, nil
}

func (s shelf) Take(job int64, u tus.Upload, from string) error {
	to := s.files(job, u.Format).Recording
	if err := store.MakeDir(filepath.Dir(to)); err != nil {
		return err
	}
	if err := os.Rename(from, to); err != nil {
		return err
	}
	err := store.SyncDir(filepath.Dir(to))
	if err == nil {
		err = s.db.AddRecording(db.File{Job: job, Format: u.Format, Bytes: u.Bytes, SHA256: u.SHA256}, u.Metadata, time.Now())
	}
	if err != nil {
		return errors.Join(err, os.Rename(to, from))
	}
	s.opts.Log.Info("recording received", "job", job, "bytes", u.Bytes)
	supervise.Nudge(s.previewNow)
	return nil
}

func (s shelf) Room(bytes int64) bool {
	free, err := s.opts.Free(s.opts.Dir)
	return err != nil || free-reserve >= bytes
}

// Admit has a site hold a recording that retention would delete on arrival.
func (s shelf) Admit(bytes int64) error {
	why, err := s.overLimit(bytes)
	if err != nil || why == "" {
		return err
	}
	s.refused.Store(bytes)
	return web.Errorf(http.StatusInsufficientStorage, "%s", why)
}

// overLimit says why the retention rule has no room for a recording, if so.
func (h *Hub) overLimit(bytes int64) (string, error) {
	rule, ruleErr := h.db.Retention()
	kept, err := h.db.KeptBytes()
	switch {
	case err != nil || ruleErr != nil || rule.Bytes == 0 || kept+bytes <= rule.Bytes:
		return "", errors.Join(ruleErr, err)
	case kept == 0:
		return "A recording is larger than the hub's retention limit. Its site holds it until the limit is raised.", nil
	}
	return "Recordings marked Keep fill the hub's retention limit. Sites hold new ones until it is raised, or fewer are kept.", nil
}

// removeRecording deletes the files first, which works on a full disk too.
func (h *Hub) removeRecording(job int64, format extension.Format) error {
	files := h.files(job, format)
	if err := os.Remove(files.Recording); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return errors.Join(files.Remove(), h.db.MarkRemoved(job))
}

func (h *Hub) applyRetention(now time.Time) error {
	for {
		expired, err := h.db.Expired(now)
		if err != nil || len(expired) == 0 {
			return err
		}
		for _, f := range expired {
			if err := h.removeRecording(f.Job, f.Format); err != nil {
				return err
			}
			h.opts.Log.Info("recording deleted by retention", "job", f.Job)
		}
	}
}

func (h *Hub) makePreviews(ctx context.Context) error {
	for {
		next, err := h.db.NextToPreview()
		if errors.Is(err, db.ErrNotFound) {
			return nil
		} else if err != nil {
			return err
		}
		files := h.files(next.Job, next.Format)
		if err := store.MakeDir(filepath.Dir(files.Base)); err != nil {
			return err
		}
		outcome := db.PreviewReady
		if err := files.Make(ctx); errors.Is(err, preview.ErrNoSound) {
			outcome = preview.ErrNoSound.Error()
		} else if errors.Is(err, fs.ErrNotExist) {
			outcome = db.PreviewMissing
			if err := h.db.Checked(next.Job, db.Missing, time.Now()); err != nil { // so that its return is noticed
				return err
			}
		} else if err != nil {
			return err
		}
		if err := h.db.SetPreview(next.Job, outcome); err != nil {
			return err
		}
		if r, err := h.db.Recording(next.Job); err == nil && r.Removed { // in the meantime
			if err := files.Remove(); err != nil {
				return err
			}
		}
	}
}
