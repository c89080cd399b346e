package pgtemp

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// oldestMajor is the oldest version that is taken from the machine.
const oldestMajor = 13

// installDirs are where packagers put server binaries that are not on PATH.
var installDirs = []string{
	"/usr/lib/postgresql/*/bin",
	"/usr/pgsql-*/bin",
	"/usr/libexec/postgresql*",
	"/usr/local/pgsql/bin",
	"/opt/homebrew/opt/postgresql*/bin",
	"/usr/local/opt/postgresql*/bin",
	"/Applications/Postgres.app/Contents/Versions/*/bin",
}

var versionPattern = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)

// binaries is a directory with initdb and postgres.
type binaries struct {
	dir   string
	major int
}

// BinDirs returns the directories in which to look for PostgreSQL's programs, best first:
// those of $XAXA_PG_PATH if it is set, and otherwise PATH, the packagers' usual places and the cache.
func BinDirs() []string {
	if path, ok := os.LookupEnv("XAXA_PG_PATH"); ok {
		return filepath.SplitList(path)
	}
	dirs := filepath.SplitList(os.Getenv("PATH"))
	cache, _ := CacheDir() // Without one, the pattern finds nothing.
	for _, pattern := range append(slices.Clip(installDirs), filepath.Join(cache, "postgresql-*", "bin")) {
		found, _ := filepath.Glob(pattern) // The patterns are well formed.
		slices.Reverse(found)              // newest first
		dirs = append(dirs, found...)
	}
	return slices.DeleteFunc(dirs, func(dir string) bool { return !filepath.IsAbs(dir) })
}

// CacheDir returns where scripts/with.sh installs what the machine lacks: $XAXA_CACHE_DIR, or xaxa in
// the user's cache directory. Root's is /var/cache/xaxa, since the server's user cannot read root's home.
func CacheDir() (string, error) {
	if dir := os.Getenv("XAXA_CACHE_DIR"); dir != "" {
		return filepath.Abs(dir)
	}
	if os.Geteuid() == 0 {
		return "/var/cache/xaxa", nil
	}
	dir, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("%w; set XAXA_CACHE_DIR", err)
	}
	return filepath.Join(dir, "xaxa"), nil
}

// ErrNotFound is wrapped by the error of a Start that found no server programs to suit its options.
var ErrNotFound = errors.New("found no PostgreSQL")

// locate returns the first binaries on the machine that suit opts.
func locate(ctx context.Context, opts Options, as *syscall.Credential) (binaries, error) {
	for _, dir := range BinDirs() {
		bin, err := inspect(ctx, dir, as)
		if err == nil && bin.major >= oldestMajor && (opts.Major == 0 || opts.Major == bin.major) && bin.has(ctx, opts.Extensions) {
			return bin, nil
		}
	}
	if err := ctx.Err(); err != nil {
		return binaries{}, err
	}
	wanted := "server"
	if opts.Major != 0 {
		wanted = fmt.Sprint(opts.Major, " server")
	}
	if len(opts.Extensions) > 0 {
		wanted += " with " + strings.Join(opts.Extensions, " and ")
	}
	return binaries{}, fmt.Errorf("%w %s.\nInstall one (apt-get install postgresql, brew install postgresql, or "+
		"conda install -c conda-forge postgresql), or list its bin directory in XAXA_PG_PATH", ErrNotFound, wanted)
}

// inspect checks that the server's user can run the binaries in dir, and reads their version.
func inspect(ctx context.Context, dir string, as *syscall.Credential) (binaries, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return binaries{}, err
	}
	if _, err := os.Stat(filepath.Join(dir, "initdb")); err != nil {
		return binaries{}, err
	}
	out, err := command(ctx, as, filepath.Join(dir, "postgres"), "--version").CombinedOutput()
	version := versionPattern.FindSubmatch(out)
	if err != nil {
		return binaries{}, fmt.Errorf("%w %s", err, tail(string(out)))
	} else if version == nil {
		return binaries{}, fmt.Errorf("%s/postgres gives its version as %q", dir, out)
	}
	major, err := strconv.Atoi(string(version[1]))
	return binaries{dir: dir, major: major}, err
}

func (b binaries) has(ctx context.Context, extensions []string) bool {
	if len(extensions) == 0 {
		return true
	}
	shares := []string{filepath.Join(b.dir, "../../../../share/postgresql", strconv.Itoa(b.major))} // Debian's layout
	if out, err := command(ctx, nil, filepath.Join(b.dir, "pg_config"), "--sharedir").Output(); err == nil {
		shares = append(shares, strings.TrimSpace(string(out)))
	}
	return slices.ContainsFunc(shares, func(share string) bool {
		return !slices.ContainsFunc(extensions, func(name string) bool {
			_, err := os.Stat(filepath.Join(share, "extension", name+".control"))
			return err != nil
		})
	})
}
