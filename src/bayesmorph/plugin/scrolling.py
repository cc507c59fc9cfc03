"""A scroll area that takes only the height that its contents need."""

from qtpy.QtCore import QEvent, QObject, QSize, Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

_LEAST_HEIGHT = 70


class Scroller(QScrollArea):
    """Takes over a widget's layout, and becomes the first item of a new one."""

    def __init__(self, owner: QWidget) -> None:
        super().__init__()
        body, margins = QWidget(), owner.layout().contentsMargins()
        body.setLayout(owner.layout())
        body.layout().setContentsMargins(0, 0, 0, 0)
        body.layout().setSpacing(4)
        self.setWidget(body)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        outer = QVBoxLayout(owner)
        outer.setContentsMargins(margins)
        outer.addWidget(self)

    def sizeHint(self) -> QSize:
        return QSize(self.minimumSizeHint().width(), self.widget().sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        least = self.widget().minimumSizeHint()
        return QSize(least.width() + self.verticalScrollBar().sizeHint().width(), min(least.height(), _LEAST_HEIGHT))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:  # controls have come or gone
            self.updateGeometry()
        return super().eventFilter(watched, event)
