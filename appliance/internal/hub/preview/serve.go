package preview

import (
	"errors"
	"io"
	"net/http"
	"os"
	"time"
)

// joined reads one file after another.
type joined []*io.SectionReader

func (j joined) ReadAt(p []byte, offset int64) (n int, err error) {
	for _, part := range j {
		if offset < part.Size() && n < len(p) {
			got, err := part.ReadAt(p[n:], offset)
			if n += got; err != nil && !errors.Is(err, io.EOF) {
				return n, err
			}
		}
		offset = max(offset-part.Size(), 0)
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// Serve sends the preview's sound, with ranges. On an error nothing has been sent.
func (f Files) Serve(w http.ResponseWriter, r *http.Request) error {
	s, err := f.Summary()
	if err != nil {
		return err
	}
	names := []string{f.Recording}
	if s.Copied {
		names[0] = f.copyPath()
	}
	if s.Indexed {
		names = []string{f.indexPath(), names[0]}
	}
	var parts joined
	var size int64
	for _, name := range names {
		file, err := os.Open(name)
		if err != nil {
			return err
		}
		defer file.Close()
		info, err := file.Stat()
		if err != nil {
			return err
		}
		parts, size = append(parts, io.NewSectionReader(file, 0, info.Size())), size+info.Size()
	}
	w.Header().Set("Content-Type", s.MediaType)
	http.ServeContent(w, r, "", time.Time{}, io.NewSectionReader(parts, 0, size))
	return nil
}
