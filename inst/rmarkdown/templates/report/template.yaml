name: NullstrapDE report
description: The page of nullstrap_report(). Give your copy as its `template`.
create_dir: false
