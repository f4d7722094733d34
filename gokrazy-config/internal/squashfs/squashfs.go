// Package squashfs writes the root partition: SquashFS 4.0 with zlib, the one
// compressor in the Pi kernel. Everything belongs to root. The structures are
// those of the kernel's fs/squashfs/squashfs_fs.h.
package squashfs

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"path"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/compress/zlib"
	"golang.org/x/sync/errgroup"
)

const (
	superblockSize = 96
	blockLog       = 17
	blockSize      = 1 << blockLog
	metadataSize   = 8192

	storedMetadata = 1 << 15 // in a metadata block's header: not compressed
	storedData     = 1 << 24 // in a data block's size: not compressed
	// Superblock flags: uncompressed inodes, no fragments, no xattrs.
	flags = 0x0001 | 0x0010 | 0x0200

	typeDirectory     = 1
	typeFile          = 2
	typeSymlink       = 3
	typeLongDirectory = 8

	maxNameBytes = 256
)

// File is a regular file, a directory (fs.ModeDir), or a symbolic link
// (fs.ModeSymlink) whose target is Data.
type File struct {
	Mode fs.FileMode
	Data []byte
}

// node is a File in its place in the tree.
type node struct {
	File
	children map[string]*node
	number   uint32
	kind     uint16
	at       int // offset in the inode table
}

type writer struct {
	out, inodes, listings []byte
	modified              uint32
	count                 uint32
}

// Build returns a file system that holds files, keyed by slash-separated
// path. Missing parent directories are made.
func Build(files map[string]File, modified time.Time) ([]byte, error) {
	w := &writer{out: make([]byte, superblockSize), modified: uint32(modified.Unix())}
	root, err := w.tree(files)
	if err != nil {
		return nil, err
	}
	if err := w.directory(root, w.count+1); err != nil {
		return nil, err
	}
	inodeTable := w.table(w.inodes)
	listingTable := w.table(w.listings)
	idBlock := w.table(make([]byte, 4)) // the only user and group: 0
	idTable := uint64(len(w.out))
	w.out = pack64(w.out, idBlock)

	block, offset := locate(root.at)
	super := pack32([]byte("hsqs"), w.count, w.modified, blockSize, 0)
	super = pack16(super, 1 /* zlib */, blockLog, flags, 1 /* ids */, 4, 0)
	const absent = math.MaxUint64 // the xattr and export tables
	super = pack64(super, uint64(block)<<16|uint64(offset), uint64(len(w.out)),
		idTable, absent, inodeTable, listingTable, idBlock /* no fragments */, absent)
	copy(w.out, super)
	return append(w.out, make([]byte, -len(w.out)&4095)...), nil
}

func (w *writer) tree(files map[string]File) (*node, error) {
	add := func(f File) *node {
		w.count++
		return &node{File: f, children: map[string]*node{}, number: w.count}
	}
	folder := File{Mode: fs.ModeDir | 0o755}
	root := add(folder)
	for _, p := range slices.Sorted(maps.Keys(files)) {
		n := root
		for name := range strings.SplitSeq(p, "/") {
			if !n.Mode.IsDir() || !fs.ValidPath(p) || len(name) > maxNameBytes {
				return nil, fmt.Errorf("%q is not a usable path", path.Join("/", p))
			}
			if n.children[name] == nil {
				n.children[name] = add(folder)
			}
			n = n.children[name]
		}
		n.File = files[p]
	}
	return root, nil
}

// inode starts n's inode with the header that all types share.
func (w *writer) inode(n *node, kind uint16) {
	n.at, n.kind = len(w.inodes), kind
	w.inodes = pack16(w.inodes, kind, uint16(n.Mode.Perm()), 0, 0)
	w.inodes = pack32(w.inodes, w.modified, n.number)
}

func (w *writer) directory(dir *node, parent uint32) error {
	names := slices.Sorted(maps.Keys(dir.children))
	links := uint32(2)
	for _, name := range names {
		var err error
		switch n := dir.children[name]; n.Mode.Type() {
		case fs.ModeDir:
			links++
			err = w.directory(n, dir.number)
		case fs.ModeSymlink:
			w.inode(n, typeSymlink)
			w.inodes = append(pack32(w.inodes, 1, uint32(len(n.Data))), n.Data...)
		default:
			err = w.file(n)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	// One header for each entry costs 12 bytes, and avoids the format's three
	// rules about which entries may share one.
	start := len(w.listings)
	for _, name := range names {
		n := dir.children[name]
		block, offset := locate(n.at)
		w.listings = pack32(w.listings, 0, block, n.number)
		w.listings = append(pack16(w.listings, offset, 0, n.kind, uint16(len(name)-1)), name...)
	}
	block, offset := locate(start)
	w.inode(dir, typeLongDirectory)
	dir.kind = typeDirectory                  // listings name the basic type
	size := uint32(len(w.listings)-start) + 3 // the kernel counts "." and ".."
	w.inodes = pack32(w.inodes, links, size, block, parent)
	w.inodes = pack32(pack16(w.inodes, 0, offset), math.MaxUint32)
	return nil
}

func (w *writer) file(n *node) error {
	if int64(len(w.out))+int64(len(n.Data)) > math.MaxUint32 {
		return errors.New("the file system would pass 4 GiB")
	}
	blocks := slices.Collect(slices.Chunk(n.Data, blockSize))
	sizes := make([]uint32, len(blocks))
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range blocks {
		group.Go(func() (err error) {
			blocks[i], sizes[i], err = compress(blocks[i])
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	w.inode(n, typeFile)
	w.inodes = pack32(w.inodes, uint32(len(w.out)), math.MaxUint32 /* no fragment */, 0, uint32(len(n.Data)))
	w.inodes = pack32(w.inodes, sizes...)
	for _, b := range blocks {
		w.out = append(w.out, b...)
	}
	return nil
}

// compress returns a data block as it is stored, and its size field.
func compress(block []byte) ([]byte, uint32, error) {
	if bytes.Count(block, []byte{0}) == blockSize {
		return nil, 0, nil // a hole
	}
	var buf bytes.Buffer
	z := zlib.NewWriter(&buf)
	_, err := z.Write(block)
	if err = errors.Join(err, z.Close()); err != nil {
		return nil, 0, err
	}
	if buf.Len() >= len(block) {
		return block, uint32(len(block)) | storedData, nil
	}
	return buf.Bytes(), uint32(buf.Len()), nil
}

// table appends metadata, uncompressed so that locate can tell where a byte
// ends up before the table is complete, and returns where it starts.
func (w *writer) table(metadata []byte) uint64 {
	start := uint64(len(w.out))
	for chunk := range slices.Chunk(metadata, metadataSize) {
		w.out = append(pack16(w.out, uint16(len(chunk))|storedMetadata), chunk...)
	}
	return start
}

// locate turns an offset in a table into its block's position and the offset
// within that block.
func locate(at int) (block uint32, offset uint16) {
	return uint32(at / metadataSize * (metadataSize + 2)), uint16(at % metadataSize)
}

func pack16(b []byte, values ...uint16) []byte {
	for _, v := range values {
		b = binary.LittleEndian.AppendUint16(b, v)
	}
	return b
}

func pack32(b []byte, values ...uint32) []byte {
	for _, v := range values {
		b = binary.LittleEndian.AppendUint32(b, v)
	}
	return b
}

func pack64(b []byte, values ...uint64) []byte {
	for _, v := range values {
		b = binary.LittleEndian.AppendUint64(b, v)
	}
	return b
}
