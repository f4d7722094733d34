package update

import (
	"archive/zip"
	"bufio"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"aead.dev/minisign"

	"github.com/aerialbox/aerial/appliance/internal/board/card"
)

const (
	// MaxFile is the size in bytes of the largest update file. It is checked in
	// memory, and a Pi 3 has 1 GB.
	MaxFile = 200 << 20

	format      = 1
	maxManifest = 4 << 10 // and of its signature

	// The manifest has the digests of the other members, so its signature covers
	// them. The first release ignores this member.
	signatureName = "manifest.json.minisig"
)

// ErrBadFile marks a refusal of the file itself. Nothing has been written.
var ErrBadFile = errors.New("nothing was changed")

type manifest struct {
	Format     int    `json:"format"`
	BootID     string `json:"boot_id"`
	RootSHA256 string `json:"root_sha256"`
	BootSHA256 string `json:"boot_sha256"`
}

// file is an update file whose every byte has been checked.
type file struct {
	root *zip.File
	boot *zip.File // nil if the card has these boot files already
}

// check reads a whole update file, which key must have signed unless it is nil.
// The limits are the room on the card.
func check(r io.ReaderAt, size int64, key *minisign.PublicKey, installedBootID string, rootRoom, bootRoom int64) (*file, error) {
	archive, err := zip.NewReader(r, size)
	if err != nil {
		return nil, errors.New("this is not a whole update file; send aerial.update (not the card image) again")
	}
	members := map[string]*zip.File{}
	for _, f := range archive.File {
		members[f.Name] = f
	}
	m, err := readManifest(members["manifest.json"], members[signatureName], key)
	if err != nil {
		return nil, err
	}
	f := &file{root: members["root.squashfs"]}
	if err := checkMember(f.root, "root.squashfs", m.RootSHA256, rootRoom, squashfsLength); err != nil {
		return nil, err
	}
	boot := members["boot.fat"]
	if m.BootID != installedBootID {
		f.boot = boot
		if boot == nil {
			return nil, errors.New("this update leaves out a kernel that the box does not have; use the aerial.update from \"make image\"")
		}
	}
	// Damage to a part that this box would not use still shows a bad copy.
	if boot != nil {
		if err := checkMember(boot, "boot.fat", m.BootSHA256, bootRoom, card.UsedLength); err != nil {
			return nil, err
		}
	}
	return f, nil
}

func readManifest(member, signature *zip.File, key *minisign.PublicKey) (manifest, error) {
	var m manifest
	if member == nil {
		return m, errors.New("this archive has no manifest.json; send aerial.update")
	}
	text, err := readSmall(member)
	if err == nil && key != nil {
		err = checkSignature(text, signature, key)
	}
	if err != nil {
		return m, err
	}
	if err := json.Unmarshal(text, &m); err != nil {
		return m, damaged("manifest.json", err)
	}
	if m.Format != format {
		return m, fmt.Errorf("the update file has format %d, and this box reads format %d; install a release in between, or flash the card", m.Format, format)
	}
	return m, nil
}

func checkSignature(manifest []byte, member *zip.File, key *minisign.PublicKey) error {
	if member == nil {
		return fmt.Errorf("the update is not signed, and this box takes only what key %016X has signed; build it where that key is", key.ID())
	}
	signature, err := readSmall(member)
	if err != nil {
		return err
	}
	return verify(key, manifest, signature)
}

func readSmall(member *zip.File) (content []byte, err error) {
	if member.UncompressedSize64 > maxManifest {
		return nil, damaged(member.Name, fmt.Errorf("it is over %d bytes", maxManifest))
	}
	err = withContent(member, func(r io.Reader) (err error) {
		content, err = io.ReadAll(r) // package zip stops at the stated size
		return err
	})
	if err != nil {
		return nil, damaged(member.Name, err)
	}
	return content, nil
}

// checkMember compares a member with its digest, and its length with the one
// that the file system in it declares.
func checkMember(member *zip.File, name, digest string, room int64, declared func(io.Reader) (int64, error)) error {
	if member == nil {
		return damaged(name, errors.New("it is missing"))
	}
	if member.UncompressedSize64 > uint64(room) {
		return fmt.Errorf("%s is %d MiB, and the card has room for %d MiB", name, member.UncompressedSize64>>20, room>>20)
	}
	err := withContent(member, func(r io.Reader) error {
		sum := sha256.New()
		content := bufio.NewReaderSize(io.TeeReader(r, sum), 1<<16)
		length, err := declared(content)
		if err != nil {
			return err
		}
		if _, err := io.Copy(io.Discard, content); err != nil {
			return err
		}
		if hex.EncodeToString(sum.Sum(nil)) != digest {
			return errors.New("its SHA-256 is not the manifest's")
		}
		if uint64(length) > member.UncompressedSize64 {
			return errors.New("it is cut short")
		}
		return nil
	})
	if err != nil {
		return damaged(name, err)
	}
	return nil
}

// squashfsLength returns the bytes_used field of a SquashFS superblock.
func squashfsLength(r io.Reader) (int64, error) {
	var super [48]byte
	if _, err := io.ReadFull(r, super[:]); err != nil || string(super[:4]) != "hsqs" {
		return 0, errors.New("it is not SquashFS")
	}
	return int64(binary.LittleEndian.Uint64(super[40:])), nil
}

func withContent(member *zip.File, use func(io.Reader) error) error {
	r, err := member.Open()
	if err != nil {
		return err
	}
	defer r.Close()
	return use(r)
}

func damaged(name string, cause error) error {
	return fmt.Errorf("the update file is damaged (%s: %w); build or copy it again", name, cause)
}
