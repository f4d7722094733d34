package monitor

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/monitor/record"
)

// A piece is checksummed as a whole, so one that is cut is lost. Pieces grow on
// a good link and shrink on a bad one.
const (
	smallestPiece = 4 << 10
	firstPiece    = 256 << 10
	largestPiece  = 8 << 20
	pieceTime     = 5 * time.Second
	piecePatience = 3 * time.Minute
)

// statusChecksum is "Checksum Mismatch" in tus's checksum extension.
const statusChecksum = 460

var errChecksum = errors.New("what reached the hub does not match its checksum")

// uploader is a client of tus 1.0.0, with its creation and checksum extensions.
type uploader struct {
	*Site
	limiter *rate.Limiter // nil without a limit
	piece   int64
}

func (u *uploader) upload(ctx context.Context, j *job, path string, report extension.Report) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	location, offset, err := u.locate(ctx, report)
	for err == nil && offset < report.Bytes {
		u.mu.Lock()
		j.sent = offset
		u.mu.Unlock()
		if u.settle(); u.allowed() > 0 {
			return errHours
		}
		if u.limiter != nil {
			u.piece = min(u.piece, max(int64(u.config().UploadRate)*int64(pieceTime/time.Second), smallestPiece))
		}
		began := time.Now()
		piece := io.NewSectionReader(file, offset, min(u.piece, report.Bytes-offset))
		if err = u.patch(ctx, location, offset, piece); err != nil {
			if errors.Is(err, errChecksum) && offset+piece.Size() == report.Bytes {
				u.recheck(report)
			}
			u.piece = max(u.piece/4, smallestPiece)
			break
		}
		if time.Since(began) < pieceTime/2 {
			u.piece = min(u.piece*2, largestPiece)
		}
		offset += piece.Size()
		u.mu.Lock()
		j.failures, j.problem = 0, ""
		u.mu.Unlock()
	}
	return err
}

// recheck follows a mismatch at the end of an upload. If the card is the cause,
// the hub would never take the file, and it would be sent again for ever.
func (u *uploader) recheck(sent extension.Report) {
	if now, err := record.Recheck(u.files(sent.Job)); err != nil {
		u.Log.Warn("cannot read a recording again", "job", sent.Job, "error", err)
	} else if now.SHA256 != sent.SHA256 {
		u.Log.Error("the card has damaged a recording, which is delivered as it is; replace the card", "job", sent.Job)
	}
}

// locate returns the upload's URL and how much of it the hub has. The hub keeps
// one upload to a job, so creating it again finds the one already begun.
func (u *uploader) locate(ctx context.Context, report extension.Report) (location string, offset int64, err error) {
	welcome := u.welcome()
	if welcome == nil || u.config().resolve(welcome.Uploads) == nil {
		return "", 0, errors.New("the hub takes no uploads")
	}
	endpoint := u.config().resolve(welcome.Uploads)
	pair := func(key, value string) string { return key + " " + base64.StdEncoding.EncodeToString([]byte(value)) }
	created, err := u.request(ctx, http.MethodPost, endpoint.String(), nil, http.Header{
		"Upload-Length": {strconv.FormatInt(report.Bytes, 10)},
		"Upload-Metadata": {strings.Join([]string{
			pair("job", strconv.FormatInt(report.Job, 10)), pair("filetype", report.Format.MediaType()), pair("sha256", report.SHA256),
		}, ",")},
	})
	if err != nil {
		return "", 0, err
	}
	named, err := endpoint.Parse(created.Get("Location"))
	if err != nil || u.config().resolve(named.String()) == nil {
		return "", 0, fmt.Errorf("the hub put the upload at %.80q, which is not its own address", created.Get("Location"))
	}
	state, err := u.request(ctx, http.MethodHead, named.String(), nil, http.Header{})
	if err != nil {
		return "", 0, err
	}
	if offset, err = strconv.ParseInt(state.Get("Upload-Offset"), 10, 64); err != nil || offset < 0 {
		return "", 0, fmt.Errorf("the hub gave the upload's offset as %.40q", state.Get("Upload-Offset"))
	}
	return named.String(), offset, nil
}

func (u *uploader) patch(ctx context.Context, location string, offset int64, piece *io.SectionReader) error {
	sum := sha256.New()
	if _, err := io.Copy(sum, piece); err != nil {
		return err
	}
	_, err := u.request(ctx, http.MethodPatch, location, piece, http.Header{
		"Content-Type":    {"application/offset+octet-stream"},
		"Upload-Offset":   {strconv.FormatInt(offset, 10)},
		"Upload-Checksum": {"sha256 " + base64.StdEncoding.EncodeToString(sum.Sum(nil))},
	})
	return err
}

// request returns the headers of a successful answer.
func (u *uploader) request(ctx context.Context, method, url string, body *io.SectionReader, header http.Header) (http.Header, error) {
	ctx, cancel := context.WithTimeout(ctx, piecePatience)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, method, url, nil)
	if err != nil {
		return nil, err
	}
	req.Header = header
	req.Header.Set("Tus-Resumable", "1.0.0")
	if body != nil {
		req.GetBody = func() (io.ReadCloser, error) {
			return io.NopCloser(&paced{ctx, io.NewSectionReader(body, 0, body.Size()), u.limiter}), nil
		}
		req.Body, _ = req.GetBody()
		req.ContentLength = body.Size()
	}
	resp, err := u.config().client.HTTP.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode == statusChecksum {
		return nil, errChecksum
	} else if resp.StatusCode/100 != 2 {
		return nil, refusal(resp)
	}
	return resp.Header, nil
}

func refusal(resp *http.Response) error {
	text, _ := io.ReadAll(io.LimitReader(resp.Body, 200)) // the status says enough without it
	return fmt.Errorf("the hub answered %d: %s", resp.StatusCode, cmp.Or(strings.TrimSpace(string(text)), http.StatusText(resp.StatusCode)))
}

// paced reads no faster than its limiter, if it has one, allows.
type paced struct {
	ctx     context.Context
	r       io.Reader
	limiter *rate.Limiter
}

func (p *paced) Read(b []byte) (int, error) {
	if p.limiter == nil {
		return p.r.Read(b)
	}
	n, err := p.r.Read(b[:min(len(b), p.limiter.Burst())])
	return n, cmp.Or(p.limiter.WaitN(p.ctx, n), err)
}
