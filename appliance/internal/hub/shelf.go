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
// gone missing: the site may still have that.
func (s shelf) Held(job int64) (*tus.Upload, error) {
	r, err := s.db.Recording(job)
	if errors.Is(err, db.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if info, err := os.Stat(s.files(job, r.Format).Recording); !r.Removed && (err != nil || info.Size() != r.Bytes) {
		return nil, nil
	}
	return &tus.Upload{Format: r.Format, Bytes: r.Bytes, SHA256: r.SHA256}, nil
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
		err = s.db.AddRecording(job, u.Format, u.Bytes, u.SHA256, time.Now())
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
			outcome = "the recording's file is missing from the hub's disk"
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
