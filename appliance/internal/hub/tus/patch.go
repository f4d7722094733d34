package tus

import (
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"hash"
	"io"
	"io/fs"
	"net/http"
	"os"
	"strconv"
	"strings"
	"syscall"

	"github.com/aerialbox/aerial/appliance/internal/web"
)

func (s *Server) patch(w http.ResponseWriter, r *http.Request, job int64) error {
	if r.Header.Get("Content-Type") != "application/offset+octet-stream" {
		return web.Errorf(http.StatusUnsupportedMediaType, "send Content-Type: application/offset+octet-stream")
	}
	sum, want, err := readChecksum(r.Header.Get("Upload-Checksum"))
	if err != nil {
		return err
	}
	u, offset, err := s.state(job)
	switch {
	case err != nil:
		return err
	case r.Header.Get("Upload-Offset") != strconv.FormatInt(offset, 10):
		return web.Errorf(http.StatusConflict, "the upload is at offset %d", offset)
	case r.ContentLength > u.Bytes-offset:
		return web.Errorf(http.StatusRequestEntityTooLarge, "the upload has only %d bytes to go", u.Bytes-offset)
	case offset < u.Bytes && !s.Shelf.Room(max(r.ContentLength, 0)):
		return errFull()
	case offset < u.Bytes:
		if offset, err = s.receive(job, offset, io.LimitReader(s.turns.body(job), u.Bytes-offset), sum, want); err == nil && offset == u.Bytes {
			err = s.finish(job, u)
		}
	}
	if err == nil {
		w.Header().Set("Upload-Offset", strconv.FormatInt(offset, 10))
		w.WriteHeader(http.StatusNoContent)
	}
	return err
}

func readChecksum(header string) (sum hash.Hash, want []byte, err error) {
	if header == "" {
		return nil, nil, nil
	}
	algorithm, value, _ := strings.Cut(header, " ")
	newHash := map[string]func() hash.Hash{"sha1": sha1.New, "sha256": sha256.New}[algorithm]
	if want, err = base64.StdEncoding.DecodeString(value); err != nil || newHash == nil {
		return nil, nil, web.Errorf(http.StatusBadRequest, "Upload-Checksum must be sha1 or sha256, a space, and base64")
	}
	return newHash(), want, nil
}

// receive appends a piece and returns the new offset. A piece with a checksum
// is kept whole or not at all; of one without, whatever came is kept.
func (s *Server) receive(job, offset int64, piece io.Reader, sum hash.Hash, want []byte) (int64, error) {
	file, err := os.OpenFile(s.part(job), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	if sum != nil {
		piece = io.TeeReader(piece, sum)
	}
	n, err := io.Copy(io.NewOffsetWriter(file, offset), piece)
	_, onDisk := errors.AsType[*fs.PathError](err)
	switch {
	case errors.Is(err, syscall.ENOSPC):
		err = errFull()
	case err != nil && !onDisk:
		err = web.Errorf(http.StatusBadRequest, "the piece was cut short")
	case err == nil && sum != nil && !bytes.Equal(sum.Sum(nil), want):
		err = web.Errorf(statusChecksum, "the piece does not match its checksum")
	}
	if err != nil && sum != nil {
		return 0, errors.Join(err, file.Truncate(offset))
	}
	return offset + n, errors.Join(err, file.Sync())
}

// finish reads the whole file back from the disk, and shelves it if it is the
// one that was promised.
func (s *Server) finish(job int64, u Upload) error {
	file, err := os.OpenFile(s.part(job), os.O_RDWR, 0)
	if err != nil {
		return err
	}
	sum := sha256.New()
	n, err := io.Copy(sum, file)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	got := hex.EncodeToString(sum.Sum(nil))
	if n != u.Bytes || u.SHA256 != "" && u.SHA256 != got {
		return errors.Join(web.Errorf(statusChecksum, "the whole file does not match its sha256: send it again"), s.discard(job))
	}
	u.SHA256 = got
	if err := s.Shelf.Take(job, u, s.part(job)); err != nil {
		return err
	}
	return s.discard(job)
}
