package hls

import (
	"bytes"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strings"
)

const maxKeyFile = 1024

// key is an EXT-X-KEY of METHOD=AES-128 (RFC 8216 section 4.3.2.4). The zero value is none.
type key struct {
	url   string
	iv    [aes.BlockSize]byte
	hasIV bool
}

// readKey takes an EXT-X-KEY tag. One of an unknown KEYFORMAT is passed over,
// since another may apply to the same segments (section 6.3.6).
func (p *parser) readKey(a map[string]string) error {
	method := strings.ToUpper(a["METHOD"])
	switch format := a["KEYFORMAT"]; {
	case method == "NONE":
		p.next.key, p.protection = key{}, ""
		return nil
	case format != "" && !strings.EqualFold(format, "identity"):
		p.protection = fmt.Sprintf("%.20s, %.60s", method, format)
		return nil
	case method != "AES-128":
		return protected(fmt.Sprintf("%.20s", method))
	}
	p.next.key = key{url: p.join(a["URI"])}
	if text := a["IV"]; text != "" {
		// It is a number, so it may lack its leading zeros.
		digits := strings.TrimPrefix(strings.ToLower(text), "0x")
		iv, err := hex.DecodeString(strings.Repeat("0", max(0, 2*aes.BlockSize-len(digits))) + digits)
		if err != nil || len(iv) != aes.BlockSize {
			return fmt.Errorf("IV %.40q is not 128 bits of hexadecimal", text)
		}
		p.next.key.iv, p.next.key.hasIV = [aes.BlockSize]byte(iv), true
	}
	return nil
}

func protected(how string) error {
	return fmt.Errorf("%w: it is copy-protected (%s); choose another stream", ErrUnsupported, how)
}

// loadKey fetches a key, unless it is the one in use.
func (r *Reader) loadKey(ctx context.Context, url string) error {
	if r.keyURL == url {
		return nil
	}
	var secret []byte
	var err error
	if _, text, inline := strings.Cut(url, ";base64,"); inline && strings.HasPrefix(url, "data:") {
		secret, err = base64.StdEncoding.DecodeString(text)
	} else {
		secret, _, err = r.get(ctx, resource{url: url}, maxKeyFile)
	}
	if err == nil && (len(secret) < aes.BlockSize || len(bytes.TrimSpace(secret[aes.BlockSize:])) > 0) {
		err = fmt.Errorf("it has %d bytes, not %d", len(secret), aes.BlockSize)
	}
	if err == nil {
		r.key, err = aes.NewCipher(secret[:aes.BlockSize])
	}
	if err != nil {
		return fmt.Errorf("the stream's key: %w", err)
	}
	r.keyURL = url
	return nil
}

// decrypt works in place, with the key in use (section 5.2). It reports whether
// the padding was right, as it is not after a cut or with the wrong key.
func (r *Reader) decrypt(k key, sequence int64, data []byte) ([]byte, bool) {
	if !k.hasIV {
		binary.BigEndian.PutUint64(k.iv[8:], uint64(sequence))
	}
	if data = data[:len(data)-len(data)%aes.BlockSize]; len(data) == 0 {
		return nil, false
	}
	cipher.NewCBCDecrypter(r.key, k.iv[:]).CryptBlocks(data, data)
	n := data[len(data)-1]
	if n == 0 || n > aes.BlockSize {
		return data, false
	}
	return bytes.CutSuffix(data, bytes.Repeat([]byte{n}, int(n)))
}
