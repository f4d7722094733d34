package hub

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/hub/db"
)

const (
	// Every recording is read after the hub starts, and then every checkEvery,
	// at a rate that leaves the disk to the sites.
	checkEvery = 7 * 24 * time.Hour
	checkRate  = 20 << 20 // bytes a second
)

// checkRecordings compares the files that are due with their checksums.
func (h *Hub) checkRecordings(ctx context.Context) error {
	for {
		before := time.Now().Add(-checkEvery)
		if before.Before(h.started) {
			before = h.started
		}
		due, err := h.db.ToCheck(before)
		for _, f := range due {
			err = errors.Join(err, h.check(ctx, f))
		}
		if err = errors.Join(err, h.reviewFaults(ctx)); err != nil || len(due) == 0 {
			return err
		}
	}
}

// reviewFaults checks the faulty files that someone has put back, and keeps one
// alert for all the rest.
func (h *Hub) reviewFaults(ctx context.Context) error {
	faulty, err := h.db.Faulty()
	for _, r := range faulty {
		if info, absent := os.Stat(h.files(r.Job.Number, r.Format).Recording); absent == nil && (r.Fault == db.Missing || info.ModTime().Unix() > r.Checked.Unix()) {
			err = errors.Join(err, h.check(ctx, db.File{Job: r.Job.Number, Format: r.Format, SHA256: r.SHA256}))
		}
	}
	if err != nil {
		return err
	}
	if faulty, err = h.db.Faulty(); err != nil {
		return err
	}
	const named = 10
	jobs := views(faulty[:min(len(faulty), named)], func(r db.Recording) string { return fmt.Sprintf("job %d (%s)", r.Job.Number, r.Fault) })
	if len(faulty) > named {
		jobs = append(jobs, "and more")
	}
	text := "Recordings on the hub's disk are not as they were delivered: " + strings.Join(jobs, ", ") + ". Copy them from a backup, or delete them."
	return h.db.SetAlert(ownAlert(alert.Damaged, "", text), len(faulty) > 0, time.Now())
}

func (h *Hub) check(ctx context.Context, f db.File) error {
	var fault db.Fault
	switch sum, err := slowSum(ctx, h.files(f.Job, f.Format).Recording); {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, fs.ErrNotExist):
		fault = db.Missing
	case err != nil || sum != f.SHA256:
		fault = db.Damaged
	}
	return h.db.Checked(f.Job, fault, time.Now())
}

func slowSum(ctx context.Context, path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	for sum := sha256.New(); ; {
		n, err := io.CopyN(sum, file, 1<<20)
		if errors.Is(err, io.EOF) {
			return hex.EncodeToString(sum.Sum(nil)), nil
		} else if err != nil || !supervise.Sleep(ctx, time.Duration(n)*time.Second/checkRate, nil) {
			return "", errors.Join(err, ctx.Err())
		}
	}
}
